"""An argument's text and its typical range."""

from typing import Annotated

import pytest
import sympy as sp

from perdure import Count, Positive, Probability, Typical, formula
from perdure.cli import main
from perdure.system.errors import UsageError
from perdure.toolchain.emit.docstrings import docstring
from perdure.toolchain.emit.model import Function
from perdure.toolchain.emit.signatures import signature_of
from perdure.toolchain.language.fingerprints import fingerprint
from perdure.toolchain.pipeline.cache_keys import checks_digest
from perdure.toolchain.reference.sampling import Space, sum_limits


def declared(annotation):
    @formula
    def wear(hours: annotation):
        return 2 * hours

    return wear


DESCRIBED = Annotated[Positive, Typical(2e3, 1e5), "The mission's length, in hours"]


def documented(formula):
    return docstring(Function(signature_of(formula), code=None), ["out"])


def test_a_description_changes_no_fingerprint_but_is_verified_anew():
    described, bare = declared(DESCRIBED), declared(Positive)
    assert fingerprint(described) == fingerprint(bare)
    assert checks_digest(described, "") != checks_digest(bare, "")


def test_the_docstring_has_the_text_and_the_range():
    text = documented(declared(DESCRIBED))
    assert "The mission's length, in hours.\n    A number in (0, inf), typically 2000 to" in text


def test_sampling_is_denser_there_and_no_narrower():
    described, bare = (
        [x for (x,) in Space.of(declared(annotation)).points(200, 0)]
        for annotation in (DESCRIBED, Positive)
    )
    inside = [sum(2e3 <= x <= 1e5 for x in points) for points in (described, bare)]
    assert inside[0] > 50 > 2 * inside[1]
    assert (min(described), max(described)) == (min(bare), max(bare))


def test_a_range_beyond_the_usual_samples_is_reached_unless_it_lengthens_a_sum():
    (axis,) = Space.of(declared(Annotated[Positive, Typical(1e-40, 1e40)])).axes
    assert (axis.low, axis.high) == (1e-40, 1e40)

    @formula
    def squares(n: Annotated[Count, Typical(1, 1e6)]):
        k = sp.Symbol("k", integer=True)
        return sp.Sum(k**2, (k, 0, n))

    assert max(Space.of(squares).points(200, 0)) == (1000,)
    assert sum_limits(squares) == (("n", 1000),)
    assert "verified only up to n = 1000" in documented(squares)


def test_a_range_that_makes_no_sense_is_refused():
    with pytest.raises(UsageError, match="outside the domain of hours"):
        declared(Annotated[Probability, Typical(5, 95)])
    with pytest.raises(UsageError, match="the lower first"):
        Typical(3, 1)


def test_diff_and_the_handbook_lead_with_the_typical_range(project, capsys):
    script = """
        @formula
        def wear(hours: Annotated[Positive, Typical(1, 100), "Time <i>in use</i>"]):
            return {}
    """
    project.write("m", script.format("hours"))
    old = project.derivations.rename(project.top / "old")
    project.derivations.mkdir()
    project.write("m", script.format("hours * (1 + hours / 1000)"))
    folder = ["--derivations", str(project.derivations)]
    assert main(["diff", str(old), *folder]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].startswith("  values in the typical range (hours 1 to 100): moved")
    assert lines[2].startswith("  largest change: 10%, from 100 to 110")
    assert any("values on the whole domain" in line for line in lines[3:])
    assert main(["handbook", str(project.top), *folder]) == 0
    page = (project.top / "handbook.html").read_text(encoding="utf-8")
    assert page.index("Time &lt;i&gt;in use") < page.index("1 to 100") < page.index("a number in")
