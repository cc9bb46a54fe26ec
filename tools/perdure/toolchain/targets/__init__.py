"""The kinds of code that `--target` can generate.

Each module here, apart from `protocol`, is one target. It defines `TARGET`, which follows
`Target`, and keeps its templates in `templates/<its name>/`.
"""

import pkgutil
from importlib import import_module

from .protocol import Target

DEFAULT_TARGET = "numpy"

__all__ = ["DEFAULT_TARGET", "Target", "load_target", "target_names"]


def target_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if module.name != "protocol"]


def load_target(name: str = DEFAULT_TARGET) -> Target:
    target: Target = import_module(f"{__name__}.{name}").TARGET
    return target
