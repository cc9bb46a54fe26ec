"""What became of the mutants, and the table of it."""

import enum
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

PARTS = ("body", "guards", "derivation")
KINDS = ("sign", "constant", "swap", "comparison", "branch", "naive")


class Fate(enum.Enum):
    """FAULT is for a search that found the unchanged code wrong too."""

    CAUGHT = "Caught"
    EQUIVALENT = "Equivalent"
    TOLERATED = "Within tolerance"
    MISSED = "Missed"
    FAULT = "Fault in the original"


@dataclass(frozen=True)
class Verdict:
    fate: Fate
    witness: str = ""


@dataclass(frozen=True)
class MutantResult:
    """One mutant's fate. `change` is spelled out only for a survivor."""

    formula: str
    part: str
    kind: str
    change: str
    verdict: Verdict

    @property
    def is_failure(self) -> bool:
        return self.verdict.fate in (Fate.MISSED, Fate.FAULT)

    def __str__(self) -> str:
        change = self.change if len(self.change) < 300 else f"{self.change[:300]}..."
        witness = self.verdict.witness and f": {self.verdict.witness}"
        label = f"{self.formula}, {self.part}, {self.kind}"
        return f"{self.verdict.fate.value}: {label}: {change}{witness}"


def table(results: Sequence[MutantResult]) -> str:
    """The counts by part and by kind, in Markdown."""
    faulty = any(result.verdict.fate is Fate.FAULT for result in results)
    fates = [fate for fate in Fate if faulty or fate is not Fate.FAULT]
    groups = {f"In the {part}": [o for o in results if o.part == part] for part in PARTS}
    groups |= {kind.capitalize(): [o for o in results if o.kind == kind] for kind in KINDS}
    rows = [["Change", "Mutants", *(f.value for f in fates)], ["---", *["---:"] * (len(fates) + 1)]]
    for name, group in (groups | {"All": list(results)}).items():
        counts = Counter(result.verdict.fate for result in group)
        rows.append([name, f"{len(group):,}", *(f"{counts[fate]:,}" for fate in fates)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
