"""What Windows does differently, simulated, so that it is tested on every system."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from perdure.assess import page
from perdure.commands import assess
from perdure.system import bundled, files
from perdure.system.errors import UsageError
from perdure.toolchain.pipeline.output import Output

WINDOWS = SimpleNamespace(platform="win32")


@pytest.fixture
def held_open(monkeypatch):
    """Make a method of Path fail so many times, as it does while another program has the file."""
    monkeypatch.setattr(files, "sys", WINDOWS)
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: None))

    def hold(method, times):
        real, refusals = getattr(Path, method), iter(range(times))

        def refusing(path, target):
            if next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return real(path, target)

        monkeypatch.setattr(Path, method, refusing)

    return hold


@pytest.fixture
def output(tmp_path):
    output = Output(tmp_path / "package")
    output.replace({"a.py": "old"})
    return output


def test_a_build_waits_for_a_virus_scanner(output, held_open):
    held_open("rename", 3)
    assert output.replace({"a.py": "new"})
    assert (output.folder / "a.py").read_bytes() == b"new"


def test_a_package_that_stays_open_is_kept_and_the_cause_named(output, held_open, tmp_path):
    held_open("rename", 100)
    with pytest.raises(PermissionError, match="open in another program"):
        output.replace({"a.py": "new"})
    assert (output.folder / "a.py").read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["package"]


def test_a_table_that_is_open_in_a_spreadsheet_is_kept_and_the_cause_named(held_open, tmp_path):
    path = tmp_path / "fleet.xlsx"
    path.write_bytes(b"old")
    held_open("replace", 100)
    with pytest.raises(UsageError, match="open in another program"):
        files.write_whole(path, b"new")
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"old")]


def test_read_only_files_leave_no_temporary_files(output, tmp_path, monkeypatch):
    def unlink(path, real=os.unlink, **options):
        if not os.stat(path, **options).st_mode & stat.S_IWRITE:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(path, **options)

    (output.folder / "a.py").chmod(stat.S_IREAD)
    monkeypatch.setattr(os, "unlink", unlink)
    assert output.replace({"a.py": "new"})
    assert os.listdir(tmp_path) == ["package"]


def test_a_leftover_that_cannot_be_deleted_never_joins_the_package(output, tmp_path, monkeypatch):
    leftover = tmp_path / ".package.perdure-new"
    leftover.mkdir()
    (leftover / "stray.py").touch()
    monkeypatch.setattr(files.shutil, "rmtree", lambda *arguments, **options: None)
    with pytest.raises(FileExistsError):
        output.replace({"a.py": "new"})
    assert not output.differences({"a.py": "old"})


def test_a_closed_pipe_ends_quietly():
    script = """if True:
        import errno, sys
        from perdure import cli
        def closed(words):
            raise OSError(errno.EINVAL, "Invalid argument")
        cli._run, sys.platform = closed, "win32"
        sys.exit(cli.main([]))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (141, b"")


def test_two_pipes_are_not_taken_for_one_screen(capfd, monkeypatch):
    unnumbered = os.stat_result((stat.S_IFIFO, *[0] * 9))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fstat", lambda descriptor: unnumbered)
        assess._warn(["thin data"], already_printed=True)
    assert capfd.readouterr().err.strip() == "warning: thin data"


def test_the_command_in_a_report_is_quoted_for_cmd(monkeypatch):
    monkeypatch.setattr(page, "sys", WINDOWS)
    for word in (r"my data\log.csv", "my site\\", r'a \"b" $c'):
        assert page.command_line("gmdh", [word]).endswith(subprocess.list2cmdline([word]))
    assert page.command_line("gmdh", [r"data\log.csv"]).endswith(r' "data\log.csv"')


@pytest.mark.parametrize("command", ["build", "assess"])
def test_a_command_needs_no_posix_function_and_no_default_encoding(project, command):
    project.write("one", '\n@formula\ndef f(x: Real):\n    """Наробіток."""\n    return 2 * x\n')
    sample = bundled.PACKAGE / "samples" / "shelf-life.csv"
    words = project.arguments("build") if command == "build" else ["assess", "shelf-life", sample]
    script = """if True:
        import os, signal, sys
        for name in "fork getuid killpg setsid sched_getaffinity mkfifo".split():
            vars(os).pop(name, None)
        for name in "SIGALRM SIGHUP SIGPIPE alarm setitimer".split():
            vars(signal).pop(name, None)
        sys.modules.update(dict.fromkeys(["resource", "pwd", "termios"]))
        from perdure.cli import main
        sys.exit(main())
    """
    strict = ["-X", "warn_default_encoding", "-W", "error::EncodingWarning"]
    done = subprocess.run(
        [sys.executable, *strict, "-c", script, *words],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 0, done.stderr
