"""Where the derivations and templates that come with Perdure are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def checkout() -> Path | None:
    """The top of the source tree, when Perdure runs from one."""
    top = PACKAGE.parent.parent
    return top if PACKAGE.parent.name == "tools" and (top / "templates").is_dir() else None


def folder(name: str) -> Path:
    """The bundled `derivations` or `templates` folder.

    A wheel carries copies inside the package. An editable install would leave those stale, so a
    checkout's own folders come first.
    """
    return (checkout() or PACKAGE / "_bundled") / name
