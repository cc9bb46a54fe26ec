"""`perdure diff` passes over a script only if its text shows that nothing in it can differ."""

import pytest

from perdure.toolchain.compare.sources import has_same_source


@pytest.mark.parametrize(
    ("text", "is_same"),
    [
        ("import sympy as sp\nfrom ._kept import A", True),
        ("from . import _kept", True),
        ("from ._edited import A", False),
        ("from ._indirect import A", False),
        ("def late():\n    from . import _edited", False),
        ("from .folder.part import A", False),
        ("A = open('rate.txt').read()", False),
        ("import numpy as np", False),
        ("from pathlib import Path", False),
        ("def (", False),
    ],
)
def test_only_unchanged_and_plain_sources_count_as_the_same(tmp_path, text, is_same):
    for version in ("old", "new"):
        (tmp_path / version).mkdir()
        scripts = {"_kept": "A = 1", "_indirect": "from ._edited import A", "script": text}
        for name, source in {**scripts, "_edited": f"A = {version!r}"}.items():
            (tmp_path / version / f"{name}.py").write_text(source, encoding="utf-8")
    assert has_same_source("script", tmp_path / "old", tmp_path / "new") is is_same
