import io
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import mpmath
import pytest
from hypothesis import settings

from perdure.cli import main
from perdure.system.packages import load_package

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test with a project starts child processes that load SymPy, which takes seconds."""
    for item in items:
        if {"project", "module_project", "target_project"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def public_data():
    """The path of a public data set. They are kept beside the checkout, for their licences."""

    def find(name):
        path = Path(__file__).resolve().parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"the public data set {name} is not beside this checkout")
        return path

    return find


@pytest.fixture
def forty_digits():
    with mpmath.workdps(40):
        yield


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests' builds out of the user's cache, and the user's out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PERDURE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


PREAMBLE = (
    "from typing import Annotated, NamedTuple; import mpmath as mp, sympy as sp; "
    "from perdure import *; from perdure import special"
)


class Project:
    """A folder of scripts and the package that it builds into, driven by the command line."""

    def __init__(self, top, target="numpy"):
        self.target = target
        self.top, self.derivations, self.out = top, top / "scripts", top / "built"
        self.derivations.mkdir(parents=True)

    def write(self, name, text):
        """Write a script. Its first line, left empty by the caller, becomes the usual imports."""
        path = self.derivations / f"{name}.py"
        path.write_text(PREAMBLE + textwrap.dedent(text), encoding="utf-8")

    def edit(self, path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    def arguments(self, command, *flags):
        flags += ("--target", self.target) if self.target != "numpy" else ()
        return [command, "--derivations", str(self.derivations), "--out", str(self.out), *flags]

    def run(self, command, *flags):
        """The exit status, standard output and standard error."""
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main(self.arguments(command, *flags))
        assert "Traceback" not in err.getvalue()
        return status, out.getvalue(), err.getvalue()

    def build(self):
        """Build, which must succeed, and import the package."""
        status, self.printed, errors = self.run("build")
        assert status == 0, errors
        return load_package(self.out)

    def files(self):
        paths = (path for path in self.out.rglob("*") if path.is_file())
        return {path.relative_to(self.out): path.read_bytes() for path in paths}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture(scope="module")
def module_project(tmp_path_factory):
    """One project for a whole test module, since each build costs a process."""
    return Project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="module", params=["numpy", "numba"])
def target_project(request, tmp_path_factory):
    """Like `module_project`, once for each target."""
    if request.param == "numba":
        pytest.importorskip("numba")
    return Project(tmp_path_factory.mktemp("project"), request.param)
