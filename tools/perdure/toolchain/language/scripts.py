"""Load a derivation script, and report whatever goes wrong in it by script, line and cause."""

import importlib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ...system.errors import CheckError, PerdureError, UsageError
from .declarations import Derivation, SourceLine
from .declare import Formula
from .markers import as_computed
from .namesakes import refusing_namesakes
from .totals import check_totals
from .vocabulary import check_expressions, check_size


class LocatedError(PerdureError):
    """A failure whose text already begins with its script and line."""

    def __init__(self, text: str, exit_status: int) -> None:
        super().__init__(text)
        self.exit_status = exit_status


@contextmanager
def located(folder: Path, location: SourceLine, name: str = "") -> Iterator[None]:
    """Turn any failure into one line, located at the deepest script line in its traceback."""
    try:
        yield
    except LocatedError:
        raise
    except (Exception, SystemExit) as error:
        frames = [
            SourceLine(f.filename, f.lineno or 1) for f in traceback.extract_tb(error.__traceback__)
        ]
        cause = (
            str(error) if isinstance(error, PerdureError) else f"{type(error).__name__}: {error}"
        )
        if isinstance(error, SyntaxError) and error.filename:
            frames.append(SourceLine(error.filename, error.lineno or 1))
            cause = f"{type(error).__name__}: {error.msg}"
        elif isinstance(error, RecursionError):
            cause = "the expression is too large, or the script calls itself without end"
        elif isinstance(error, ModuleNotFoundError) and (folder / f"{error.name}.py").exists():
            cause += f". Scripts share code by relative import: from .{error.name} import ..."
        in_scripts = [frame for frame in frames if Path(frame.file).is_relative_to(folder)]
        location = getattr(error, "location", None) or (in_scripts[-1] if in_scripts else location)
        status = 1 if isinstance(error, CheckError) else 2
        raise LocatedError(f"{location}: {name and name + ': '}{cause.strip()}", status) from error


def load_script(package: ModuleType, name: str) -> tuple[ModuleType, list[Formula]]:
    """A script of a folder opened with `open_folder`, and the formulas that it declares itself."""
    folder = Path(package.__path__[0])
    with located(folder, SourceLine(str(folder / f"{name}.py"), 1)), refusing_namesakes():
        module = importlib.import_module(f"{package.__name__}.{name}")
    formulas: dict[str, Formula] = {}
    for value in vars(module).values():
        if isinstance(value, Formula) and value.function.__module__ == module.__name__:
            with located(folder, value.location):
                if not value.name.isidentifier():
                    raise UsageError("a formula needs a name: declare it with def")
                for each in getattr(value, "emitted", [value]):
                    if formulas.setdefault(each.name, each) is not each:
                        raise UsageError(f"two formulas are named {each.name}")
    return module, list(formulas.values())


def derive(formula: Formula) -> Derivation:
    """Run a formula's body, and refuse a result that no code can be generated for."""
    with refusing_namesakes():
        derivation = formula.derivation
    check_size(derivation.outputs)
    conditions = [relation.condition for relation in derivation.relations]
    computed = [as_computed(output) for output in derivation.outputs]
    check_expressions([*derivation.outputs, *computed, *conditions], formula.symbols)
    check_totals([*derivation.outputs, *computed], conditions, formula.symbols)
    return derivation
