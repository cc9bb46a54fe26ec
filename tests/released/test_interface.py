"""What outside programs are written against. An addition passes; a removal or a change fails.

Each JSON file here holds that of one release, and never changes. To record another, run this file
as a script, with the new record's name.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import pytest

import perdure
import perdure_formulas
from perdure import methods, special
from perdure.assess import flags
from perdure.assess.adapter import METHODS, load_adapter
from perdure.cli import COMMANDS
from perdure.toolchain.compare import differences
from perdure.toolchain.language.declare import Formula

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


def parameters(function):
    """Each as `name` or `name=default`, with `*` before a keyword and `/` before a position."""
    marks = {"KEYWORD_ONLY": "*", "POSITIONAL_ONLY": "/", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isfunction(thing):
        yield f"{name}()", parameters(thing)
    elif inspect.isclass(thing) and hasattr(thing, "_fields"):
        yield name, [f"unpacks as {', '.join(thing._fields)}"]
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield name, [f"extends {base.__name__}" for base in thing.__bases__]
    elif inspect.isclass(thing) and dataclasses.is_dataclass(thing):
        # The shown fields of a result are its JSON keys.
        yield name, [field.name for field in dataclasses.fields(thing) if field.repr]
    else:
        yield name, []


def describe_flags(command, parser):
    for action in parser._actions:
        facts = [f"takes {action.nargs if action.nargs is not None else 1}"]
        facts += [f"may be {choice}" for choice in action.choices or ()]
        facts += [] if action.required else ["optional"]
        for flag in action.option_strings or [action.metavar]:
            if flag not in ("-h", "--help"):
                yield f"perdure {command} {flag}", facts


def interface():
    yield from describe("perdure", perdure)
    yield from describe("perdure.methods", methods)
    yield from describe("perdure_formulas", perdure_formulas)
    for name in ("definition", "residual", "published", "example"):
        yield from describe(f"a formula.{name}", getattr(Formula, name))
    for name in ("to_dict", "figure", "asked"):
        yield from describe(f"a result.{name}", getattr(methods.Result, name))
    yield from describe("bounds.answer", methods.Bounds.answer)
    for kind in (methods.FormulaSet, perdure.Range, perdure.Typical):
        yield f"{kind.__name__}()", parameters(kind)
    yield "perdure_formulas: life models", sorted(perdure_formulas.LIFE_MODELS)
    for name, function in vars(special).items():
        if name.islower() and name[0] != "_" and callable(function):
            yield f"perdure.special.{name}", []
    for name in special.__all__:
        function = getattr(special, name)
        if inspect.isfunction(function):
            yield f"perdure.special.{name}: call()", parameters(function)
        elif issubclass(function, special.Special):  # Its docstring starts with its arguments.
            yield f"perdure.special.{name}: call", [function.__doc__.split("`")[1]]
    for name in ("Difference", "Movement", "MovedValue", "Shift"):
        yield from describe(f"perdure diff --json: {name}", getattr(differences, name))
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"perdure.commands.{command}").configure(parser)
        yield from describe_flags(command, parser)
    for method in METHODS:
        package, adapter = f"perdure.methods.{method.replace('-', '_')}", load_adapter(method)
        yield from describe(package, importlib.import_module(package))
        yield from describe_flags(f"assess {method}", flags._parser(method, adapter))
        yield f"perdure assess {method}: columns", [column.name for column in adapter.columns]


def keeps(name, old, new):
    """Whether whatever used the old entry works with the new one."""
    if new is None or not set(old) <= set(new):
        return False
    if not name.endswith("()"):
        return True
    placed = [each for each in old if not each.startswith("*")]
    optional = all("=" in each or each.startswith("**") for each in set(new) - set(old))
    return optional and new[: len(placed)] == placed


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_nothing_released_is_removed_or_changed(record):
    now = dict(interface())
    broken = [
        f"{name}: was {old}, is {now.get(name, 'gone')}"
        for name, old in json.loads(record.read_text(encoding="utf-8")).items()
        if not keeps(name, old, now.get(name))
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("revised", "kept"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda x, b=1, *, d=3: 0, False),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
    ],
)
def test_only_optional_additions_keep_a_signature(revised, kept):
    assert keeps("f()", parameters(lambda a, b=1, *, d=3: 0), parameters(revised)) == kept


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(interface())]
    record = Path(__file__).with_name(f"{sys.argv[1]}.json")
    record.write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())
