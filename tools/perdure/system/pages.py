"""Fill the HTML templates. All that goes into them is escaped, unless it is marked as safe."""

from collections.abc import Callable, Mapping
from typing import Any

import jinja2

from . import bundled


def render(
    template: str, filters: Mapping[str, Callable[..., Any]] | None = None, /, **values: object
) -> str:
    """`template` is "folder/name.html", and may include others from that folder."""
    folder, name = template.split("/")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled.folder("templates") / folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(filters or {})
    return environment.get_template(name).render(values)
