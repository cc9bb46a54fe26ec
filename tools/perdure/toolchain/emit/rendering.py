"""Jinja, set up for source code: a missing variable is an error, and filters quote text."""

import functools

import jinja2

from ...system import bundled


def render(template: str, /, **values: object) -> str:
    """Fill a template of a target, such as `numpy/module.py.jinja`."""
    return _environment().get_template(template).render(**values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled.folder("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"docstring": _docstring, "literal": _literal}
    return environment


def _escaped(text: str) -> str:
    """Text for the inside of a string literal, with all but quotes and line feeds escaped."""
    return "".join(
        c if (c.isprintable() or c == "\n") and c != "\\" else c.encode("unicode_escape").decode()
        for c in text
    )


def _docstring(text: str, indent: int = 0) -> str:
    body = _escaped(text).replace('"""', r"\"\"\"")
    margin = " " * indent
    first, *rest = body.split("\n")
    if not rest and not body.endswith('"'):
        return f'"""{first}"""'
    return "\n".join([f'"""{first}', *(line and margin + line for line in rest), f'{margin}"""'])


def _literal(value: str | tuple[str, ...]) -> str:
    if isinstance(value, str):
        return '"' + _escaped(value).replace('"', r"\"").replace("\n", r"\n") + '"'
    return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
