import io
import subprocess
from contextlib import redirect_stderr, redirect_stdout

import pytest

from perdure.cli import main


@pytest.fixture(scope="session")
def perdure():
    """Runs the command, and gives its status, standard output and standard error."""

    def run(*words):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main([str(word) for word in words])
        assert "Traceback" not in err.getvalue()
        return status, out.getvalue(), err.getvalue()

    return run


@pytest.fixture(scope="session")
def commit():
    """Commits all that is in a folder, making it a repository first."""

    def run(folder):
        who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "-A"], [*who, "commit", "--no-gpg-sign", "-m", "state"]):
            subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)

    return run
