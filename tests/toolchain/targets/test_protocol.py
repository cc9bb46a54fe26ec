"""A target is one module: the pipeline needs nothing of it beyond the protocol."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from perdure import Real, formula
from perdure.toolchain import targets
from perdure.toolchain.pipeline.assembly import package_files
from perdure.toolchain.pipeline.jobs import ScriptResult
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import StageOptions, run_stages
from perdure.toolchain.targets.numpy import NumpyTarget
from perdure.toolchain.verify.code import MismatchError


class PackedTarget(NumpyTarget):
    """Like a compiled target, it writes files that must be translated before they can run."""

    def __init__(self, translate):
        self.translate = translate

    def module_files(self, module, functions):
        files = super().module_files(module, functions)
        return {f"{module.name}.json": json.dumps(files[f"{module.name}.py"])}

    def load_function(self, package, module, name):
        path = Path(package.__path__[0], f"{module.name}.json")
        source = self.translate(json.loads(path.read_bytes()))
        path.with_suffix(".py").write_text(source, encoding="utf-8")
        return super().load_function(package, module, name)


@formula
def triple(x: Real):
    return 3 * x


def test_the_verifier_checks_what_the_target_loads(tmp_path):
    faithful = ScratchPackage(tmp_path / "faithful", PackedTarget(str))
    assert run_stages(triple, faithful, StageOptions(points=20)).emitted.loaded(2.0) == 6
    faulty = PackedTarget(lambda source: source.replace("3.0", "3.00000001"))
    with pytest.raises(MismatchError):
        run_stages(triple, ScratchPackage(tmp_path / "faulty", faulty), StageOptions(points=20))


def test_a_script_may_become_several_files():
    result = ScriptResult("life", {"life.c": "source", "life.h": "header"})
    files = package_files([result], targets.load_target())
    assert (files["life.c"], files["life.h"]) == ("source", "header")


def test_a_new_module_is_offered_as_a_target(tmp_path, monkeypatch):
    (tmp_path / "extra.py").write_text("from .numpy import TARGET", encoding="utf-8")
    monkeypatch.setattr(targets, "__path__", [*targets.__path__, str(tmp_path)])
    importlib.invalidate_caches()
    assert {"extra", "numba", "numpy"} <= set(targets.target_names())
    assert targets.load_target("extra") is targets.load_target("numpy")


def test_each_target_has_the_name_of_its_module():
    names = targets.target_names()
    assert [targets.load_target(name).name for name in names] == names


def test_loading_the_targets_loads_no_algebra():
    program = (
        "import sys; from perdure.toolchain.targets import *\n"
        "[load_target(name) for name in target_names()]\n"
        "print([name for name in ('sympy', 'mpmath', 'numba') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert done.stdout.strip() == b"[]"
