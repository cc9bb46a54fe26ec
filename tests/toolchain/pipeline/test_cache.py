"""A rebuild repeats only what an edit can have changed, and never gives an old answer."""

import shutil
import sys

import pytest

from perdure.system import bundled
from perdure.system.cache_folder import default_folder
from perdure.toolchain.pipeline import cache

# Each script and definition leaves a line in a log when it runs.
FIRST = '''
import os
from ._factor import FACTOR
print("first", file=open(os.environ["TEST_LOG"], "a"), flush=True)

def note(what):
    print(what, file=open(LOG, "a"), flush=True)
LOG = os.environ["TEST_LOG"]

@formula
def scaled(x: Real):
    """Prose."""
    return FACTOR * x

@formula
def square(x: Real):
    return x**2

def power(x):
    assert plain(sp.Integer(1)) == 1  # A library's function must not tie a check to every input.
    return x * x

@square.definition
def _(x):
    note("square verified")
    return power(x)
'''
IMPORTER = """
from .first import note, scaled
note("importer")

@formula
def shifted(x: Real):
    return scaled(x) + 1
"""
LATE_IMPORT = """
from . import _factor

@formula
def double(x: Real):
    return 2 * x

@double.definition
def _(x):
    from ._factor import FACTOR
    return FACTOR * x
"""
INDEPENDENT = """
import os, pathlib
print("independent", file=open(os.environ["TEST_LOG"], "a"), flush=True)

@formula
def offset(x: Real):
    return x + int(pathlib.Path(__file__).with_name("offset.txt").read_text())
"""


@pytest.fixture(scope="module")
def warm(module_project):
    project = module_project
    scripts = {
        "_factor": "\nFACTOR = 2",
        "first": FIRST,
        "importer": IMPORTER,
        "independent": INDEPENDENT,
    }
    for name, text in scripts.items():
        project.write(name, text)
    (project.derivations / "offset.txt").write_text("5", encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PERDURE_CACHE", str(project.top / "cache"))
        patch.setenv("TEST_LOG", str(project.top / "log"))
        project.build()
    return project


@pytest.fixture
def built(warm, project, monkeypatch):
    shutil.copytree(warm.top, project.top, dirs_exist_ok=True)
    log = warm.top / "log"
    log.write_text("", encoding="utf-8")
    monkeypatch.setenv("PERDURE_CACHE", str(project.top / "cache"))
    monkeypatch.setenv("TEST_LOG", str(log))
    project.ran = lambda: set(log.read_text(encoding="utf-8").splitlines())
    return project


def test_nothing_runs_when_nothing_changed_and_the_lines_are_the_same(warm, built):
    built.build()
    assert built.ran() == set()
    assert sorted(built.printed.splitlines()) == sorted(warm.printed.splitlines())


def test_an_edit_runs_its_script_and_importers_and_verifies_only_what_changed(built):
    built.edit(built.derivations / "first.py", "FACTOR * x", "FACTOR * x * 3")
    assert built.build().importer.shifted(1) == 7
    assert built.ran() == {"first", "importer"}
    cached = built.files()
    assert built.run("build", "--no-cache")[0] == 0
    assert built.files() == cached


def test_a_helper_module_or_a_data_file_counts_as_an_input(built):
    built.edit(built.derivations / "_factor.py", "2", "4")
    (built.derivations / "offset.txt").write_text("6", encoding="utf-8")
    package = built.build()
    assert (package.importer.shifted(1), package.independent.offset(1)) == (5, 7)


def test_a_change_in_what_a_definition_calls_is_verified(built):
    built.edit(built.derivations / "first.py", "return x * x", "return x + x")
    status, _, errors = built.run("build")
    assert status == 1
    assert "square: it disagrees with its definition" in errors


def test_a_change_in_what_a_definition_imports_as_it_runs_is_verified(project):
    project.write("_factor", "\nFACTOR = 2")
    project.write("late", LATE_IMPORT)
    project.build()
    project.edit(project.derivations / "_factor.py", "= 2", "= 3")
    status, _, errors = project.run("build")
    assert status == 1
    assert "double: it disagrees with its definition" in errors


def test_a_damaged_cache_is_rebuilt(warm, built):
    for number, entry in enumerate(sorted((built.top / "cache").iterdir())):
        text = entry.read_bytes()
        entry.write_bytes([text.replace(b"2.0", b"3.0") + b" ", text[:99], b"\xff"][number % 3])
    built.build()
    assert built.ran() == {"first", "importer", "independent", "square verified"}
    assert built.files() == warm.files()


@pytest.mark.skipif(sys.platform != "linux", reason="the folder's name is that of Linux")
def test_the_cache_is_in_the_users_folder_unless_one_is_chosen(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PERDURE_CACHE", str(tmp_path / "chosen"))
    assert default_folder() == tmp_path / "chosen"
    monkeypatch.delenv("PERDURE_CACHE")
    assert default_folder() == tmp_path / "perdure"


def test_a_template_the_toolchain_or_a_dependency_changes_every_key(tmp_path, monkeypatch):
    shutil.copytree(bundled.folder("templates"), tmp_path / "templates")
    for name in ("toolchain", "runtime"):
        shutil.copytree(bundled.PACKAGE / name, tmp_path / name)
    monkeypatch.setattr(bundled, "folder", lambda name: tmp_path / name)
    monkeypatch.setattr(bundled, "PACKAGE", tmp_path)
    digests = [cache.toolchain_digest.__wrapped__()]
    for name in (
        "templates/numpy/module.py.jinja",
        "runtime/plan.py",
        "toolchain/ir/lowering.py",
    ):
        (tmp_path / name).write_text("changed", encoding="utf-8")
        digests.append(cache.toolchain_digest.__wrapped__())
    monkeypatch.setattr(cache.metadata, "version", lambda name: "99")
    assert len({*digests, cache.toolchain_digest.__wrapped__()}) == 5
