"""A revised package without a build: the bundled one, with some functions in place of its own."""

import functools
from types import SimpleNamespace

import perdure_formulas


def bundled(key):
    module, name = key.split(".")
    return getattr(getattr(perdure_formulas, module), name)


def revised_package(functions, without=()):
    """`functions` by "module.function". Each gets a new fingerprint."""
    keys = [key for key in perdure_formulas.FINGERPRINTS if key not in without]
    package = SimpleNamespace(
        FINGERPRINTS={key: perdure_formulas.FINGERPRINTS[key] for key in keys},
        LIFE_MODELS=getattr(perdure_formulas, "LIFE_MODELS", {}),
    )
    for key in [*keys, *functions]:
        module, name = key.split(".")
        vars(package).setdefault(module, SimpleNamespace())
        setattr(getattr(package, module), name, functions.get(key) or bundled(key))
    package.FINGERPRINTS |= dict.fromkeys(functions, "revised")
    return package


def wrapping(key, body):
    """`body(bundled function, *arguments)`, with the bundled function's signature and domains."""
    function = bundled(key)

    @functools.wraps(function)
    def revised(*arguments, **named):
        return body(function, *arguments, **named)

    return revised
