"""`perdure init --upgrade`."""

import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile

import pytest

from perdure.system import bundled

RELEASE = "5ff1907"
HELPER = "from perdure import Positive\nSize = Positive\n"
SCRIPT = """from perdure import formula
from ._sizes import Size

@formula
def area(side: Size):
    return side**{}
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.py")}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A workspace that the released code made, taken from the repository's history."""
    folder = tmp_path_factory.mktemp("released")
    command = ["git", "archive", RELEASE, "tools", "templates", "derivations"]
    found = shutil.which("git") and subprocess.run(
        command, cwd=bundled.checkout(), capture_output=True
    )
    if not found or found.returncode:
        pytest.skip("this checkout lacks the released commit")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    environment = os.environ | {"PYTHONPATH": str(folder / "tools")}
    command = [sys.executable, "-m", "perdure", "init", "depot"]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return folder / "depot"


@pytest.mark.slow
def test_an_unedited_workspace_becomes_a_new_one(released, perdure, tmp_path):
    top = shutil.copytree(released, tmp_path / "depot")
    script = top / "derivations" / "gmdh.py"
    script.write_bytes(script.read_bytes().replace(b"\n", b"\r\n"))
    before = contents(top / "derivations")
    assert perdure("init", top, "--upgrade")[0] == 0
    fresh = tmp_path / "new" / "depot"
    assert perdure("init", fresh)[0] == 0
    assert contents(top / "derivations") == contents(fresh / "derivations")
    assert (top / "pyproject.toml").read_bytes() == (fresh / "pyproject.toml").read_bytes()
    assert contents(top / "derivations") | contents(top / "before-upgrade") == (
        contents(fresh / "derivations") | before
    )
    assert perdure("init", top, "--upgrade")[:2] == (0, "No script was replaced.\n")


@pytest.mark.slow
def test_edited_scripts_stay_and_still_derive(released, perdure, tmp_path):
    top = shutil.copytree(released, tmp_path / "depot")
    edited = [top / "derivations" / name for name in ("residual_life.py", "startup.py")]
    for path in edited:
        path.write_bytes(path.read_bytes() + b"# Reviewed.\n")
    before = [path.read_bytes() for path in edited]
    status, out, _ = perdure("init", top, "--upgrade")
    assert (status, [path.read_bytes() for path in edited]) == (0, before)
    assert "kept startup.py: it is edited" in out
    assert "replaced _startup_lemmas.py" in out
    code = """
from pathlib import Path
from perdure.system.packages import open_folder
from perdure.toolchain.language.scripts import derive, load_script
package = open_folder(Path("derivations").resolve())
scripts = {p.stem: load_script(package, p.stem) for p in Path("derivations").glob("[!_]*.py")}
for name in ("residual_life", "startup"):
    assert list(map(derive, scripts[name][1]))
"""
    subprocess.run([sys.executable, "-c", code], cwd=top, check=True)


@pytest.fixture
def two_releases(tmp_path, monkeypatch):
    """A workspace of an old release, whose script is wrong, beside a release that mends it."""
    old = {"_sizes.py": HELPER, "shapes.py": SCRIPT.format("two")}
    new = {
        "_sizes.py": "from ._lengths import Length\n",
        "_lengths.py": HELPER.replace("Size", "Length"),
        "shapes.py": SCRIPT.format(2).replace("Size", "Length"),
        "solids.py": "",
    }
    hashes = {hashlib.sha256(text.encode()).hexdigest(): name for name, text in old.items()}
    files = {
        "release/templates/workspace/released_scripts.json": json.dumps(hashes | {"0": "gone.py"}),
        **{f"release/derivations/{name}": text for name, text in new.items()},
        **{f"my plant/derivations/{name}": text for name, text in old.items()},
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text.encode())

    class Release:
        folder = (tmp_path / "release").joinpath

    monkeypatch.setattr("perdure.toolchain.pipeline.upgrade.bundled", Release)
    return tmp_path / "my plant"


@pytest.mark.slow
def test_the_failure_of_a_stale_copy_names_the_upgrade_that_mends_it(two_releases, perdure):
    top = two_releases
    build = ("build", "--derivations", top / "derivations", "--out", top / "out")
    status, _, err = perdure(*build)
    assert (status, f"`perdure init '{top.as_posix()}' --upgrade`" in err) == (2, True)
    assert "added _lengths.py" in perdure("init", top, "--upgrade")[1]
    assert sorted(contents(top / "derivations")) == ["_lengths.py", "_sizes.py", "shapes.py"]
    assert perdure(*build)[0] == 0


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("mine.py", SCRIPT.format(3), "kept _sizes.py: your mine.py needs Size"),
        ("_sizes.py", HELPER + "# Mine.\n", "kept shapes.py: its new version needs Length"),
        ("_lengths.py", "METRE = 1\n", "kept _sizes.py: its new version needs Length"),
    ],
)
def test_a_copy_stays_if_replacing_it_would_break_a_script(
    two_releases, perdure, name, text, reason
):
    (two_releases / "derivations" / name).write_text(text, encoding="utf-8")
    before = contents(two_releases / "derivations")
    assert reason in perdure("init", two_releases, "--upgrade")[1]
    assert contents(two_releases / "derivations") == before


def test_there_must_be_something_to_upgrade(perdure, tmp_path):
    assert perdure("init", tmp_path / "nowhere", "--upgrade")[0] == 2
    assert perdure("init", tmp_path, "--upgrade", "--empty")[0] == 2
    assert not list(tmp_path.iterdir())
