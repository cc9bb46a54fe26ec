"""Load a derivation script, and report whatever goes wrong in it by script, line and cause."""

import importlib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ...errors import CheckError, PerdureError, UsageError
from .declarations import Derivation, Place
from .declare import Formula
from .markers import as_computed
from .vocabulary import check_expressions, check_size


class LocatedError(PerdureError):
    """A failure whose text already begins with its place."""

    def __init__(self, text: str, exit_status: int) -> None:
        super().__init__(text)
        self.exit_status = exit_status


@contextmanager
def located(folder: Path, place: Place, name: str = "") -> Iterator[None]:
    """Turn any failure into one line, placed at the deepest script line that it came through."""
    try:
        yield
    except LocatedError:
        raise
    except (Exception, SystemExit) as error:
        frames = [
            Place(f.filename, f.lineno or 1) for f in traceback.extract_tb(error.__traceback__)
        ]
        cause = (
            str(error) if isinstance(error, PerdureError) else f"{type(error).__name__}: {error}"
        )
        if isinstance(error, SyntaxError) and error.filename:
            frames.append(Place(error.filename, error.lineno or 1))
            cause = f"{type(error).__name__}: {error.msg}"
        elif isinstance(error, RecursionError):
            cause = "the expression is too large, or the script calls itself without end"
        elif isinstance(error, ModuleNotFoundError) and (folder / f"{error.name}.py").exists():
            cause += f". Scripts share code by relative import: from .{error.name} import ..."
        ours = [frame for frame in frames if Path(frame.file).is_relative_to(folder)]
        place = getattr(error, "place", None) or (ours[-1] if ours else place)
        status = 1 if isinstance(error, CheckError) else 2
        raise LocatedError(f"{place}: {name and name + ': '}{cause.strip()}", status) from error


def load_script(package: ModuleType, name: str) -> tuple[ModuleType, list[Formula]]:
    """A script of a folder opened with `open_folder`, and the formulas that it declares itself."""
    folder = Path(package.__path__[0])
    with located(folder, Place(str(folder / f"{name}.py"), 1)):
        module = importlib.import_module(f"{package.__name__}.{name}")
    formulas: dict[str, Formula] = {}
    for value in vars(module).values():
        if isinstance(value, Formula) and value.function.__module__ == module.__name__:
            with located(folder, value.place):
                if not value.name.isidentifier():
                    raise UsageError("a formula needs a name: declare it with def")
                if formulas.setdefault(value.name, value) is not value:
                    raise UsageError(f"two formulas are named {value.name}")
    return module, list(formulas.values())


def derive(formula: Formula) -> Derivation:
    """Run a formula's body, and refuse a result that no code can be generated for."""
    derivation = formula.derivation
    check_size(derivation.outputs)
    conditions = [relation.condition for relation in derivation.relations]
    computed = [as_computed(output) for output in derivation.outputs]
    check_expressions([*derivation.outputs, *computed, *conditions], formula.symbols)
    return derivation
