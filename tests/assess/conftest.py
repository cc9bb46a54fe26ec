import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from perdure.cli import main


@dataclass(frozen=True)
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def assess(tmp_path, monkeypatch, capsys):
    """Runs the command on `content`, saved as data.csv in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def assess(content, *flags, method="residual-life"):
        Path("data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["assess", method, "data.csv", *flags])
        return Run(status, *capsys.readouterr())

    return assess
