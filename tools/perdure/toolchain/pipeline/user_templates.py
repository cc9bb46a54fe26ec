"""Further files of a package, from the user's own Jinja templates."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import jinja2

from ...system.errors import UsageError
from .assembly import MANIFEST, package_version
from .jobs import ScriptResult
from .records import FormulaRecord

_SUFFIX = ".jinja"
# Python would import any of these in place of a module of the same name.
_IMPORTABLE = (".py", ".pyc", ".pyw", ".pyd", ".so")


class UserTemplates:
    """Each NAME.jinja directly in `folder` becomes NAME. A _name.jinja is only for including.

    They are compiled at once, so that a syntax error shows before the scripts are run. They are
    filled anew in every build, so no cache can hold a stale one.
    """

    def __init__(self, folder: Path | None) -> None:
        self._templates: dict[str, jinja2.Template] = {}
        if folder is None:
            return
        if not folder.is_dir():
            raise UsageError(f"{folder} is not a folder of templates")
        self.folder = folder.resolve()
        is_markup = jinja2.select_autoescape(
            [f"{kind}{_SUFFIX}" for kind in ("html", "htm", "xml", "svg")]
        )
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(self.folder, encoding="utf-8-sig"),
            autoescape=is_markup,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        # Whatever a page includes or imports ends up in the page, so it is escaped under any name.
        for_markup = environment.overlay(autoescape=True, cache_size=400)
        for path in sorted(self.folder.glob(f"*{_SUFFIX}")):
            # __init__.py.jinja is not skipped, so that it gets an error.
            if path.name.startswith("__") or not path.name.startswith(("_", ".")):
                with self._located(path.name):
                    chosen = for_markup if is_markup(path.name) else environment
                    self._templates[path.stem] = chosen.get_template(path.name)

    def added_to(
        self, files: Mapping[str, str], results: Sequence[ScriptResult], package: str
    ) -> dict[str, str]:
        """The package's files, and one more for each template."""
        files = dict(files)
        variables = {
            "package": package,
            "version": package_version(results),
            "formulas": [record for result in results for record in result.records],
        }
        for name, template in self._templates.items():
            if name.endswith(".pyi"):
                files.pop(name, None)  # The user's own stub of a module takes the place of ours.
            if conflict := _conflicting_path(name, files):
                raise UsageError(
                    f"{self.folder / name}{_SUFFIX} would take the place of {conflict} in the "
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
            in_templates = [f for f in frames if Path(f.filename).is_relative_to(self.folder)]
            location = (
                f"{in_templates[-1].filename}:{in_templates[-1].lineno}"
                if in_templates
                else self.folder / name
            )
            if isinstance(error, jinja2.TemplateNotFound):
                cause = f"there is no template {error.name}"
            elif isinstance(error, jinja2.TemplateError):
                cause = str(error.message).replace(f"{FormulaRecord.__module__}.", "")
            else:
                kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
                cause = f"{kind}{error}"
            raise UsageError(f"{location}: {cause}") from None


def _conflicting_path(name: str, files: Mapping[str, str]) -> str | None:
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
