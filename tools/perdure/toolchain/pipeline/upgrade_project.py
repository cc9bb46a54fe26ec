"""Bring up to date a pyproject.toml that an earlier release wrote for a workspace."""

from ...system.files import write_whole
from .workspace import Workspace


def include_numba_package(workspace: Workspace) -> bool:
    """Add the Numba package to a pyproject.toml from before it was listed. Says if it did."""
    path, folder = workspace.top / "pyproject.toml", f"generated/{workspace.package}"
    text = path.read_bytes().decode("utf-8")
    if f"{folder}_numba" in text or f'packages = ["{folder}"]' not in text:
        return False
    for start, entry in (
        ("packages = [", '"{}"'),
        ("artifacts = [", '"{}/**"'),
        ("", '{{ file = "{}/*" }}'),
    ):
        listed = start + entry.format(folder)
        text = text.replace(listed, f"{listed}, {entry.format(f'{folder}_numba')}")
    write_whole(path, text.encode())
    return True


def include_native_hook(workspace: Workspace) -> bool:
    """Have pip compile the extension, if pyproject.toml is from before that. Says if it did."""
    path, ignored = workspace.top / "pyproject.toml", '"!__pycache__"]'
    text = path.read_bytes().decode("utf-8")
    if "hooks.custom" in text or "exclude" in text or ignored not in text:
        return False
    text = text.replace(ignored, '"!__pycache__", "!*.so", "!*.pyd"]\nexclude = ["*.so", "*.pyd"]')
    text += f"""
# It compiles the native extension, where there is a C compiler.
[tool.hatch.build.targets.wheel.hooks.custom]
path = "generated/{workspace.package}/_runtime/native/hook.py"
"""
    write_whole(path, text.encode())
    return True
