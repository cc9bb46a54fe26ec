"""Names in generated code. The author's always win, and ours step aside."""

import keyword
import unicodedata
from collections.abc import Iterable

# Every name that generated code may need, and where it is imported from. Built-ins are imported
# only when an author's name hides them.
HOMES = {
    "math": "",
    "np": "",
    **dict.fromkeys(("inf", "nan", "pi"), "math"),
    "NamedTuple": "typing",
    "ArrayLike": "numpy.typing",
    **dict.fromkeys(("Domain", "Invalid", "Relation", "Values", "kernel"), "._runtime"),
    **dict.fromkeys(("ceiling", "floor", "sign", "solvers", "special"), "._runtime"),
    "compiled": "._runtime.compiled",
    **dict.fromkeys(("abs", "float", "int", "max", "min", "type"), "builtins"),
    **dict.fromkeys(("ArithmeticError", "ValueError"), "builtins"),
}
_IMPORTED_AS = {"np": "numpy", "special": "routines", "solvers": "solver_routines"}


class Spelling:
    """How one module spells the names that it imports, and which of them it has used."""

    def __init__(self, authors: Iterable[str]) -> None:
        self.authors = frozenset(authors)
        self.aliases = {name: self.beside(name) for name in HOMES}
        self.used: set[str] = set()

    def beside(self, name: str) -> str:
        """`name`, with as many underscores after it as keep it clear of the author's names."""
        while name in self.authors:
            name += "_"
        return name

    def __call__(self, path: str) -> str:
        """The spelling of a name such as `np.exp`."""
        head, dot, rest = path.partition(".")
        self.used.add(head)
        return self.aliases[head] + dot + rest

    def imports(self) -> list[list[str]]:
        """The import statements, in their three customary groups."""

        def clause(name: str) -> str:
            original, alias = _IMPORTED_AS.get(name, name), self.aliases[name]
            return original if original == alias else f"{original} as {alias}"

        def statements(home: str) -> list[str]:
            clauses = sorted(clause(name) for name in self.used if HOMES[name] == home)
            renamed = [c for c in clauses if " as " in c]
            as_they_are = [c for c in clauses if c not in renamed and home != "builtins"]
            lines = [", ".join(as_they_are)] if as_they_are else []
            return [f"from {home} import {line}" for line in lines + renamed]

        def module(name: str) -> list[str]:
            return [f"import {clause(name)}"] if name in self.used else []

        groups = [
            module("math") + statements("builtins") + statements("math") + statements("typing"),
            module("np") + statements("numpy.typing"),
            statements("._runtime") + statements("._runtime.compiled"),
        ]
        return [group for group in groups if group]


class Locals:
    """Hands out the variable names of one function."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def fresh(self, wish: str) -> str:
        # Python reads identifiers in this normal form, so two spellings can be one variable.
        letters = unicodedata.normalize("NFKC", wish.strip())
        base = "".join(c if f"_{c}".isidentifier() else "_" for c in letters).strip("_")
        if not base.isidentifier() or keyword.iskeyword(base):
            base = f"{base}_" if keyword.iskeyword(base) else f"value_{base}".rstrip("_")
        name, number = base, 1
        while name in self._taken:
            number += 1
            name = f"{base}_{number}"
        self._taken.add(name)
        return name
