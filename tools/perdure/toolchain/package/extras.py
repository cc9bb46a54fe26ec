"""Further files of a package, from the user's own Jinja templates."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import jinja2

from ...errors import UsageError
from ..pipeline.accounts import Account
from ..pipeline.jobs import Outcome
from .assembly import MANIFEST, package_version

_SUFFIX = ".jinja"
# Python would import any of these in place of a module of the same name.
_IMPORTABLE = (".py", ".pyc", ".pyw", ".pyd", ".so")


class Extras:
    """Each NAME.jinja directly in `folder` becomes NAME. A _name.jinja is only for including.

    They are compiled at once, so that a slip shows before the scripts are run. They are filled
    anew in every build, so no cache can hold a stale one.
    """

    def __init__(self, folder: Path | None) -> None:
        self._templates: dict[str, jinja2.Template] = {}
        if folder is None:
            return
        if not folder.is_dir():
            raise UsageError(f"{folder} is not a folder of templates")
        self.folder = folder.resolve()
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(self.folder, encoding="utf-8-sig"),
            autoescape=jinja2.select_autoescape(
                [f"{kind}{_SUFFIX}" for kind in ("html", "htm", "xml", "svg")]
            ),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        for path in sorted(self.folder.glob(f"*{_SUFFIX}")):
            # __init__.py.jinja is kept, to be refused aloud.
            if path.name.startswith("__") or not path.name.startswith(("_", ".")):
                with self._located(path.name):
                    self._templates[path.stem] = environment.get_template(path.name)

    def added_to(
        self, files: Mapping[str, str], outcomes: Sequence[Outcome], package: str
    ) -> dict[str, str]:
        """The package's files, and one more for each template."""
        files = dict(files)
        variables = {
            "package": package,
            "version": package_version(outcomes),
            "formulas": [account for outcome in outcomes for account in outcome.accounts],
        }
        for name, template in self._templates.items():
            if clash := _clash(name, files):
                raise UsageError(
                    f"{self.folder / name}{_SUFFIX} would take the place of {clash} in the "
                    "package; rename the template"
                )
            with self._located(f"{name}{_SUFFIX}"):
                files[name] = template.render(variables).replace("\r\n", "\n")
                if name.endswith(".py"):
                    _check_python(files[name], name)
        return files

    @contextmanager
    def _located(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [f for f in frames if Path(f.filename).is_relative_to(self.folder)]
            place = f"{ours[-1].filename}:{ours[-1].lineno}" if ours else self.folder / name
            if isinstance(error, jinja2.TemplateNotFound):
                cause = f"there is no template {error.name}"
            elif isinstance(error, jinja2.TemplateError):
                cause = str(error.message).replace(f"{Account.__module__}.", "")
            else:
                kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
                cause = f"{kind}{error}"
            raise UsageError(f"{place}: {cause}") from None


def _clash(name: str, files: Mapping[str, str]) -> str | None:
    """The file or folder that `name` would overwrite or hide, on any file system."""
    wanted = {name.casefold().rstrip(". ")}
    if name.casefold().endswith(_IMPORTABLE):
        module = name.casefold().partition(".")[0]
        wanted |= {module, f"{module}.py"}
    taken = (path.partition("/")[0] for path in (*files, MANIFEST, "__pycache__"))
    return next((other for other in taken if other.casefold() in wanted), None)


def _check_python(text: str, name: str) -> None:
    try:
        compile(text, name, "exec", dont_inherit=True)
    except SyntaxError as error:
        line = (error.text or "").strip()
        raise UsageError(
            f"line {error.lineno} of its output is not Python ({error.msg}): {line}"
        ) from None
