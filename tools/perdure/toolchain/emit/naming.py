"""Names in generated Python. An author's name is never changed: ours get an underscore."""

import keyword
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from types import MappingProxyType

# Every name that generated code may need, and the module that it is imported from.
IMPORTABLE: Mapping[str, str] = MappingProxyType(
    {
        "np": "",
        **dict.fromkeys(("inf", "nan", "pi"), "math"),
        **dict.fromkeys(("Annotated", "NamedTuple"), "typing"),
        **dict.fromkeys(("Domain", "Matrix", "Relation", "Values", "kernel"), "._runtime"),
        **dict.fromkeys(("SampleRelation", "sample_kernel", "sample_sums"), "._runtime"),
        **dict.fromkeys(("masked", "power", "solvers", "special", "where"), "._runtime"),
    }
)
_ORIGINAL_NAMES = {"np": "numpy", "special": "routines", "solvers": "solver_routines"}


def unique_name(name: str, taken: Collection[str]) -> str:
    """`name`, with as many underscores after it as it takes to differ from those `taken`."""
    while name in taken:
        name += "_"
    return name


class ModuleNames:
    """The aliases under which one module imports what it needs, and which of them it has used."""

    def __init__(
        self, reserved: Iterable[str] = (), importable: Mapping[str, str] = IMPORTABLE
    ) -> None:
        self.reserved, self._importable = frozenset(reserved), importable
        self.aliases = {name: unique_name(name, self.reserved) for name in importable}
        self.used: set[str] = set()

    def use(self, path: str) -> str:
        """How the module writes a name such as `np.exp`. The import is noted as needed."""
        head, dot, rest = path.partition(".")
        self.used.add(head)
        return self.aliases[head] + dot + rest

    def imports(self) -> list[list[str]]:
        """The import statements, grouped as standard library, NumPy and runtime."""

        def clause(name: str) -> str:
            original, alias = _ORIGINAL_NAMES.get(name, name), self.aliases[name]
            return original if original == alias else f"{original} as {alias}"

        def from_imports(source: str) -> list[str]:
            clauses = sorted(clause(n) for n in self.used if self._importable[n] == source)
            renamed = [c for c in clauses if " as " in c]
            unchanged = [c for c in clauses if c not in renamed]
            lines = [", ".join(unchanged)] if unchanged else []
            return [f"from {source} import {line}" for line in lines + renamed]

        def module_import(name: str) -> list[str]:
            return [f"import {clause(name)}"] if name in self.used else []

        def all_from(sources: Iterable[str]) -> list[str]:
            return [line for source in sources for line in from_imports(source)]

        groups = [
            all_from(["math", "typing"]),
            module_import("np"),
            all_from(sorted({s for s in self._importable.values() if s.startswith(".")})),
        ]
        return [group for group in groups if group]


class LocalNames:
    """Hands out the variable names of one function."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def new(self, preferred: str) -> str:
        """An unused identifier, as close to `preferred` as Python allows."""
        # Python reads identifiers in this normal form, so two spellings can be one variable.
        letters = unicodedata.normalize("NFKC", preferred.strip())
        base = "".join(c if f"_{c}".isidentifier() else "_" for c in letters).strip("_")
        if not base.isidentifier() or keyword.iskeyword(base):
            base = f"{base}_" if keyword.iskeyword(base) else f"value_{base}".rstrip("_")
        name, number = base, 1
        while name in self._taken:
            number += 1
            name = f"{base}_{number}"
        self._taken.add(name)
        return name
