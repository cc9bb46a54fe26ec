"""Find the scripts that could hold a formula of some name, without running any."""

import ast
import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ...system.errors import UsageError


class FormulaNames:
    """`declared` holds the key, `script.formula`, of each function under @formula."""

    def __init__(self, derivations: Path, scripts: Iterable[str]) -> None:
        self._texts = {script: (derivations / f"{script}.py").read_bytes() for script in scripts}
        self.declared = {
            f"{script}.{name}"
            for script, text in self._texts.items()
            for name in _declared_formulas(text)
        }

    def likely_scripts(self, wanted: str) -> list[str]:
        """The scripts that could hold `formula` or `script.formula`."""
        module, _, name = wanted.rpartition(".")
        scripts = [script for script in self._texts if module in ("", script)]
        # A formula may also be made by a function, or lie in a script that does not parse.
        # A derivative or a life model's function has the name of a declaration, and then a suffix.
        encoded = name.encode(errors="replace")
        stems = [re.escape(encoded[: cut.start()]) for cut in re.finditer(rb"(?<=.)_", encoded)]
        patterns = [rb"\b%s\b" % re.escape(encoded), *(rb"\bdef %s\(" % stem for stem in stems)]
        word = re.compile(b"|".join(patterns))
        return [script for script in scripts if f"{script}.{name}" in self.declared] or [
            script for script in scripts if name and word.search(self._texts[script])
        ]

    def unknown(self, wanted: str, found: Iterable[str]) -> UsageError:
        """The error for a name that no formula has. `found` are keys from scripts that were run."""
        advice = _suggestion(wanted, sorted({*self.declared, *found}))
        return UsageError(f"there is no formula {wanted}. {advice}")


def _declared_formulas(text: bytes) -> Iterator[str]:
    """The functions under @formula, found without running the script."""
    try:
        body = ast.parse(text).body
    except (SyntaxError, ValueError):
        return
    for node in body:
        if isinstance(node, ast.FunctionDef):
            decorators = (
                ast.unparse(decorator).partition("(")[0] for decorator in node.decorator_list
            )
            if any(decorator.rpartition(".")[2] == "formula" for decorator in decorators):
                yield node.name


def _suggestion(wanted: str, keys: Sequence[str]) -> str:
    wanted = wanted.casefold().replace("-", "_").removesuffix(".py")
    if inside := [key for key in keys if key.startswith(f"{wanted}.")]:
        return f"That script has: {', '.join(inside)}"
    name = wanted.rpartition(".")[2]
    names = sorted({key.partition(".")[2] for key in keys})
    close = difflib.get_close_matches(name, names, cutoff=0.7) + [n for n in names if name in n]
    near = [key for n in dict.fromkeys(close) for key in keys if key.partition(".")[2] == n]
    if near:
        return f"Did you mean {' or '.join(near[:4])}?"
    scripts = sorted({key.partition(".")[0] for key in keys})
    return f"Give a script's name to list its formulas: {', '.join(scripts)}"
