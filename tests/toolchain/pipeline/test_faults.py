"""Whatever happens to a build, its folder holds the old package or the new, never a mixture."""

import errno
import itertools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from perdure.toolchain.pipeline.assembly import MANIFEST
from perdure.toolchain.pipeline.output import Output
from perdure.toolchain.targets import load_target

SCRIPT = "\n@formula\ndef scale(x: Real):\n    return 2 * x\n"
OLD = {"a.py": "old", "gone.py": "old", "deep/b.py": "old"}
NEW = {"a.py": "new", "added.py": "new", "deep/b.py": "new"}

# Replaces a package, and dies at once before its nth change to the file system.
KILLED_PART_WAY = f"""
import itertools, os, pathlib, sys
from perdure.toolchain.pipeline.output import Output
steps = itertools.count()
def die(event, details):
    changes = event in ("os.rename", "os.mkdir", "os.remove", "os.rmdir")
    writes = event == "open" and details[2] & os.O_WRONLY
    if (changes or writes) and next(steps) == int(sys.argv[2]):
        os._exit(9)
output = Output(pathlib.Path(sys.argv[1]))
import filelock
sys.addaudithook(die)
output.replace({NEW!r})
"""


def contents(folder):
    paths = [path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST]
    return {p.relative_to(folder).as_posix(): p.read_text(encoding="utf-8") for p in paths}


@pytest.mark.slow
def test_a_kill_at_each_step_leaves_a_whole_package(tmp_path):
    output, seen = Output(tmp_path / "package"), set()
    for step in itertools.count():
        output.replace(OLD)
        assert os.listdir(tmp_path) == ["package"]
        status = subprocess.run(
            [sys.executable, "-c", KILLED_PART_WAY, output.folder, str(step)]
        ).returncode
        absent = not output.folder.exists()
        output.restore()
        assert contents(output.folder) in (OLD, NEW)
        seen.add("absent" if absent else contents(output.folder)["a.py"])
        if status == 0:
            break
        assert status == 9
    assert seen == {"old", "absent", "new"}


@pytest.mark.parametrize(("method", "calls"), [("write_bytes", 4), ("rename", 2), ("mkdir", 2)])
def test_a_failed_write_leaves_the_old_package_and_no_temporary_files(
    tmp_path, monkeypatch, method, calls
):
    output, real = Output(tmp_path / "package"), getattr(Path, method)
    output.replace(OLD)
    for failing in range(calls):
        counter = itertools.count()

        def full_disk(*arguments, counter=counter, failing=failing, **options):
            if next(counter) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments, **options)

        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(Path, method, full_disk)
            output.replace(NEW)
        assert contents(output.folder) == OLD
        assert os.listdir(tmp_path) == ["package"]


def test_concurrent_writers_take_turns(tmp_path):
    runtime = dict(load_target().runtime_files())
    versions = [runtime | {"a.py": str(n), f"only_{n}.py": ""} for n in range(4)] * 3
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda files: Output(tmp_path / "package").replace(files), versions))
    assert contents(tmp_path / "package") in versions


def start(project, *flags, **options):
    command = [sys.executable, "-m", "perdure", *project.arguments("build", *flags)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def test_two_concurrent_builds_both_succeed(project):
    project.write("one", SCRIPT)
    builds = [start(project), start(project)]
    assert [(build.communicate(), build.returncode)[1] for build in builds] == [0, 0]
    assert project.run("build", "--check")[0] == 0


def test_the_next_command_restores_an_absent_package(project):
    project.write("one", SCRIPT)
    project.build()
    before = project.files()
    project.out.rename(project.top / ".built.perdure-old")
    project.write("one", "\n1 / 0")
    assert project.run("build")[0] == 2
    assert project.files() == before


def test_an_unwritable_place_is_reported_plainly(project):
    project.write("one", SCRIPT)
    project.out = project.derivations / "one.py" / "package"
    status, _, errors = project.run("build")
    assert status == 2
    assert "one.py" in errors


def test_a_closed_pipe_ends_quietly(project):
    project.write("one", SCRIPT)
    with start(project) as build:
        build.stdout.close()
        assert build.stderr.read() == b""
    assert build.returncode == 141


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_build_ends_quietly_and_its_child_with_it(project, signal_name):
    heartbeat = project.top / "heartbeat"
    script = f"\nimport time\nwhile True:\n    open({str(heartbeat)!r}, 'a').write('.')"
    project.write("one", script)
    with start(project, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as build:
        while not heartbeat.exists() and build.poll() is None:
            time.sleep(0.05)
        build.send_signal(getattr(signal, signal_name))
        assert build.communicate() == (b"", b"")
    assert build.returncode == {"SIGINT": 130, "SIGKILL": -9}[signal_name]
    for _ in range(60):
        before = heartbeat.stat().st_size
        time.sleep(0.5)
        if heartbeat.stat().st_size == before:
            break
    assert heartbeat.stat().st_size == before
    assert not project.out.exists()
