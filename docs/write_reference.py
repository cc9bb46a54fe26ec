"""Write api.md and formulas.md from the docstrings of Perdure and of the generated package.

`make` runs this after the build, and `tests/test_reference.py` fails if either page is stale.
"""

import dataclasses
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_origin

import perdure
import perdure_formulas
from perdure import methods, special
from perdure.assess.adapter import METHODS
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.domains import domain_of

FOLDER = Path(__file__).parent
NOTICE = "<!-- Written by `make` from docstrings. Edit those, or docs/write_reference.py. -->"
LONGEST_LISTING = 12  # lines of a formula's steps
# The methods of each class that belong to the interface.
MEMBERS: dict[type, tuple[str, ...]] = {
    Formula: ("definition", "residual", "published", "example"),
    methods.Bounds: ("answer",),
    methods.Result: ("asked", "to_dict", "figure"),
}


def sections(thing: object) -> dict[str, str]:
    """The sections of a docstring in NumPy's style. The text before the first has the key ""."""
    opening, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    texts = {"": opening, **dict(zip(rest[::2], rest[1::2], strict=True))}
    return {title: text.strip("\n") for title, text in texts.items()}


def entries(section: str) -> list[tuple[str, str, str]]:
    """The names, type and description of each entry in a section such as Parameters."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n +.*)*)", section, flags=re.MULTILINE)
    return [(names, kind, one_line(text)) for names, kind, text in found]


def one_line(text: str) -> str:
    return " ".join(text.split())


def code(names: str) -> str:
    return ", ".join(f"`{name}`" for name in names.split(", "))


def table(header: tuple[str, ...], rows: list[Any]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


def call(name: str, function: Any) -> str:
    """The signature without its annotations, whose text varies with the version of NumPy."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def api_entry(name: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    yield f"### `{name}`"
    if inspect.isfunction(thing) or "Parameters" in parts:
        signature = textwrap.fill(call(name, thing), 96, subsequent_indent="    ")
        yield f"```text\n{signature}\n```"
    yield parts.pop("")
    if dataclasses.is_dataclass(thing) and not parts:
        yield f"Fields: {code(', '.join(f.name for f in dataclasses.fields(thing) if f.repr))}."
    for title, text in parts.items():
        if title == "Examples":
            yield f"```python\n{text}\n```"
        elif title in ("Parameters", "Attributes"):
            yield table((title, "Type", "Meaning"), [(code(n), *r) for n, *r in entries(text)])
        else:
            yield from (f"{title} `{kind}`. {more}".strip() for kind, _, more in entries(text))
    for member in MEMBERS.get(thing, ()):
        yield from api_entry(f"{name}.{member}", getattr(thing, member))


def special_row(name: str) -> tuple[str, str]:
    """A declared class starts its docstring with its call, since SymPy gives it no signature."""
    function = getattr(special, name)
    if name in ("expm1", "log1p"):  # These are SymPy's own.
        return f"`{name}(x)`", "Is exp(x) - 1." if name == "expm1" else "Is log(1 + x)."
    text = one_line(sections(function)[""])
    if inspect.isfunction(function):
        return f"`{call(name, function)}`", text
    opening = re.fullmatch(rf"(`{name}\(.*?\)`):? (.)(.*)", text)
    if opening is None:
        raise ValueError(f"the docstring of {name} must start with `{name}(its arguments)`")
    return opening[1], opening[2].upper() + opening[3]


def api_page() -> Iterator[str]:
    yield from ("# Python API", NOTICE)
    yield table(
        ("Import from", "To"),
        [
            ("[`perdure`](#perdure)", "Write a [derivation](derivations.md) or a life model"),
            ("[`perdure.special`](#perdurespecial)", "Use a special function in one"),
            ("[`perdure_formulas`](#perdure_formulas)", "Call the generated functions"),
            ("[`perdure.methods`](#perduremethods)", "Run a [method](methods/README.md) on data"),
        ],
    )

    yield from ("## `perdure`", "### Domains", "Each argument of a formula is annotated with one.")
    public = {name: getattr(perdure, name) for name in perdure.__all__ if name != "Data"}
    domains = [name for name, thing in public.items() if get_origin(thing)]
    rows = [(code(name), str(domain_of(public.pop(name), name))) for name in domains]
    yield table(("Annotation", "Takes"), [*rows, ("`Data[DOMAIN]`", "a sample, for `total`")])
    for name, thing in (*public.items(), ("Formula", Formula)):
        yield from api_entry(name, thing)

    yield from ("## `perdure.special`", sections(special)[""])
    yield f"```python\n{sections(special)['Examples']}\n```"
    yield table(("Function", "Value"), [special_row(name) for name in special.__all__])

    yield "## `perdure_formulas`"
    yield (
        "Every generated package has these names, and a module for each script.\n"
        "[Formulas](formulas.md) lists the bundled functions, and [Functions](functions.md) says\n"
        "what they accept."
    )
    yield table(
        ("Name", "Holds"),
        [
            ("`FINGERPRINTS`", "A hash of each formula, by `module.function`"),
            ("`LIFE_MODELS`", "The module of each [life model](life-models.md), by its name"),
            ("`NATIVE`", "Whether the [native extension](native.md) is in use"),
            ("`__version__`", "A version that ends in a hash of all the fingerprints"),
        ],
    )
    for name in ("DomainError", "ConvergenceError"):
        yield from api_entry(name, getattr(perdure_formulas, name))

    for module_name in ("", *(f".{method.replace('-', '_')}" for method in METHODS)):
        module = importlib.import_module(f"perdure.methods{module_name}")
        yield f"## `{module.__name__}`"
        # Functions come before classes.
        for name in sorted(module.__all__, key=lambda name: (name != "assess", name[0].isupper())):
            yield from api_entry(f"{module_name}.{name}".lstrip("."), getattr(module, name))


def formula_entry(name: str, function: Any) -> Iterator[str]:
    parts = sections(function)
    yield from (f"### `{name}`", parts[""])
    arguments = [
        f"- `{argument}`{kind.removeprefix('array_like')}: {text}"
        for argument, kind, text in entries(parts["Parameters"])
        if kind.startswith("array_like")
    ]
    yield "\n".join(arguments)
    relations = one_line(parts["Raises"]).removesuffix(".").split(", or unless ")[1:]
    facts = [f"Needs {' and '.join(f'`{each}`' for each in relations)}."] if relations else []
    results = entries(parts["Returns"])
    if fields := [field for field, kind, _ in results if kind]:
        facts.append(f"Returns {code(', '.join(fields))}.")
    facts += [f"Returns an array o{text[1:]}" for _, _, text in results if text]
    facts.append(one_line(parts.get("Warnings", "")))
    if "References" in parts:
        facts.append(f"Source: {one_line(parts['References']).rstrip('.')}.")
    if any(facts):
        yield " ".join(filter(None, facts))
    steps = textwrap.dedent(parts["Notes"].split("\n\n")[1])
    if steps.count("\n") < LONGEST_LISTING:
        yield f"```text\n{steps}\n```"


def formulas_page() -> Iterator[str]:
    yield from ("# Bundled formulas", NOTICE)
    yield (
        "These are the functions of `perdure_formulas`, with their arguments in order.\n"
        "[Functions](functions.md) says how to call them. `perdure explain NAME` adds a formula's\n"
        "claims and accuracy, and the steps that are too long to list here."
    )
    names: dict[str, list[str]] = {}
    for module_name, _, name in (key.partition(".") for key in perdure_formulas.FINGERPRINTS):
        names.setdefault(module_name, []).append(name)
    modules = {name: getattr(perdure_formulas, name) for name in names}
    summaries = {n: one_line(sections(m)[""].partition("\n\n")[0]) for n, m in modules.items()}
    yield table(("Module", "Holds"), [(f"[`{n}`](#{n})", text) for n, text in summaries.items()])
    for module_name, module in modules.items():
        yield from (f"## `{module_name}`", sections(module)[""])
        for name in names[module_name]:
            yield from formula_entry(f"{module_name}.{name}", getattr(module, name))


def pages() -> dict[Path, str]:
    blocks = {"api.md": api_page(), "formulas.md": formulas_page()}
    return {FOLDER / name: "\n\n".join(each) + "\n" for name, each in blocks.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_bytes(text.encode())
