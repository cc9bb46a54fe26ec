"""The C of a package's native extension: a fused loop for each elementary formula."""

import json
from collections.abc import Sequence

from ...runtime.native.files import FOLDER, symbol
from ..ir.program import Program
from ..language.elementary import ELEMENTARY
from .c_printer import STRUCTURE
from .c_vectors import BINARY, LIBRARY, VECTORISED, VectorPrinter
from .files import MARK
from .model import Function, Signature
from .rendering import render

_SHARED = ("_lanes.h", "_beta_inverse.h", "_core.c")


def loop_lines(signature: Signature, program: Program) -> list[str]:
    """The body of a formula's loop. There is none for special functions, solvers or data."""
    parameters, programs = signature.parameters, [r.program for r in signature.requirements]
    operations = signature.operations_with(program)
    has_data = any(parameter.is_data for parameter in parameters)
    if has_data or not parameters or operations - STRUCTURE - ELEMENTARY.keys():
        return []
    printer = VectorPrinter(signature)
    names, relations = printer.arguments, list(map(printer.statements, programs))
    body = printer.statements(program)
    conditions = [{"test": printer.domain_test(p), "names": [names[p.name]]} for p in parameters]
    conditions += [
        {"test": relation.outputs[0].code, "names": [names[name] for name in each.arguments]}
        for relation, each in zip(relations, programs, strict=True)
    ]
    return render(
        "native/loop.c.jinja",
        arguments=[{"name": names[p.name], "from_zero": not p.domain.least} for p in parameters],
        relations=relations,
        conditions=conditions,
        body=body,
        memos=printer.memos,
    ).splitlines()


def native_module_files(script: str, functions: Sequence[Function]) -> dict[str, str]:
    """A script's loops, and the points at which each is compared with NumPy once compiled."""
    looped = {f.signature.name: f.code for f in functions if f.code.loop}
    if not looped:
        return {}
    loops = {symbol(name): code.loop for name, code in looped.items()}
    points = (f"{json.dumps(name)}: {json.dumps(code.points)}" for name, code in looped.items())
    return {
        f"{FOLDER}/{script}.c": render("native/module.c.jinja", script=script, loops=loops),
        f"{FOLDER}/{script}.json": "{\n" + ",\n".join(points) + "\n}\n",
    }


def native_runtime_files() -> dict[str, str]:
    names = {"library": LIBRARY, "vectorised": VECTORISED, "binary": BINARY}
    files = {f"{FOLDER}/{name}": render(f"native/{name}.jinja", **names) for name in _SHARED}
    return files | {f"{FOLDER}/.gitignore": f"{MARK}. Do not edit.\n*.so\n*.pyd\n"}
