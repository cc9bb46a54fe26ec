"""The files that a build must keep, and those that a wheel and a diff must find."""

import subprocess
import sys
import zipfile

import pytest

from perdure.system.errors import UsageError
from perdure.toolchain.emit.files import MARK, runtime_sources
from perdure.toolchain.pipeline.assembly import MANIFEST
from perdure.toolchain.pipeline.output import Output
from perdure.toolchain.pipeline.user_templates import UserTemplates
from perdure.toolchain.pipeline.workspace import Workspace

FILES = {"a.py": f"{MARK}\n", "_runtime/__init__.py": f"{MARK}\n"}
NEW = FILES | {"b.py": f"{MARK}\n"}


@pytest.fixture
def output(tmp_path):
    output = Output(tmp_path / "package")
    output.replace(FILES)
    return output


@pytest.mark.parametrize("manifest", [None, "<<<<<<< a merge"])
def test_a_copy_of_a_generated_module_is_never_deleted(output, manifest):
    copy = output.folder / "a_tuned.py"
    copy.write_text(f"{MARK}\nmy edit", encoding="utf-8")
    if manifest:
        (output.folder / MANIFEST).write_text(manifest, encoding="utf-8")
    with pytest.raises(UsageError, match=r"manifest does not list \(a_tuned.py\)"):
        output.replace(NEW)
    assert copy.read_text(encoding="utf-8").endswith("my edit")
    copy.unlink()
    assert output.replace(NEW)


def test_a_users_library_is_not_taken_for_a_stale_extension(output):
    (output.folder / "_native").mkdir()
    (output.folder / "_native" / "a.0123456789abcdef.so").write_bytes(b"stale")
    (output.folder / "_native" / "a.tuned.so").write_bytes(b"mine")
    with pytest.raises(UsageError, match=r"does not list \(_native/a.tuned.so\)"):
        output.replace(NEW)


def test_a_file_browsers_own_files_are_ignored_and_kept(output):
    paths = [output.folder / name for name in (".DS_Store", "_runtime/Thumbs.db", "._a.py")]
    for path in paths:
        path.write_bytes(b"view")
    assert output.differences(FILES) == []
    assert output.replace(NEW)
    assert [path.read_bytes() for path in paths] == [b"view"] * 3


def test_what_a_page_includes_is_escaped_and_only_there(tmp_path):
    (tmp_path / "_row.jinja").write_text("{{ package }}", encoding="utf-8")
    for name in ("a.md", "b.html", "c.txt"):
        (tmp_path / f"{name}.jinja").write_text('{% include "_row.jinja" %}', encoding="utf-8")
    files = UserTemplates(tmp_path).added_to({}, [], "<b>")
    assert files == {"a.md": "<b>", "b.html": "&lt;b&gt;", "c.txt": "<b>"}


def test_a_users_own_stub_is_used(tmp_path):
    (tmp_path / "a.pyi.jinja").write_text("mine", encoding="utf-8")
    files = UserTemplates(tmp_path).added_to({"a.py": "", "a.pyi": "ours"}, [], "package")
    assert files == {"a.py": "", "a.pyi": "mine"}


@pytest.mark.slow
@pytest.mark.parametrize("packages", [["pump"], ["pump", "pump_numba"]])
def test_a_wheel_holds_the_numba_package_if_it_is_built(perdure, tmp_path, packages):
    top = tmp_path / "plant"
    assert perdure("init", top, "--empty")[0] == 0
    Workspace.at(top).record_name("pump")
    (top / ".gitignore").write_text("generated/\n", encoding="utf-8")
    for package in packages:
        Output(top / "generated" / package).replace(
            {"__init__.py": '__version__ = "1"', "m.pyi": "", **runtime_sources()}
        )
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=top, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        stubs = sorted(name for name in wheel.namelist() if name.endswith(".pyi"))
    assert stubs == [f"{package}/m.pyi" for package in packages]


def test_diff_takes_a_submodule_as_it_was_at_the_revision(project, perdure, commit):
    shared = project.derivations / "_shared"
    shared.mkdir()
    (shared / "factors.py").write_text("FACTOR = 2\n", encoding="utf-8")
    commit(shared)
    script = "\nfrom ._shared.factors import FACTOR\n@formula\ndef f(x: Real): return FACTOR * x\n"
    project.write("m", script)
    commit(project.top)
    (shared / "factors.py").write_text("FACTOR = 3\n", encoding="utf-8")
    commit(shared)
    status, out, err = perdure("diff", "--derivations", project.derivations)
    assert (status, "largest change: 50%" in out) == (0, True), err
    (shared / ".git").rename(project.top / "moved")
    status, _, err = perdure("diff", "--derivations", project.derivations)
    assert (status, "git submodule update" in err) == (2, True)
