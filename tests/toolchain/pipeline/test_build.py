"""Building, checking and verifying a folder of scripts, as its author would."""

import re
import shutil
import subprocess
import sys

import pytest

SHARED = """
Hours = Annotated[Real, Range(0, 1e6)]
"""
BASE = '''
from ._shared import Hours

@formula(source="A textbook")
def survival(rate: Positive, hours: Hours = 10):
    """Chance of no failure."""
    t = sp.Symbol("t", positive=True)
    exposure = named("exposure", sp.integrate(rate, (t, 0, hours)))
    claim("the hazard is constant", sp.Eq(-sp.exp(-exposure).diff(hours), rate * sp.exp(-exposure)))
    claim("it lies above its tangent", sp.exp(-exposure) >= 1 - exposure)
    return sp.exp(-exposure)

@survival.definition(within={"rate": Range(1e-9, 1e-3)})
def _(rate, hours):
    return mp.exp(-mp.quad(lambda t: rate, [0, hours]))

survival.published("0.3679", at={"rate": 0.1})
survival.published("0.5", at={"rate": 0.1}, superseded="a misprint")

@formula
def wear(age: NonNegative):
    return sp.Piecewise((0, age < 2), (1 + age / 4, age < 1e20), (age, True))
'''
PAIR = """
from .base import survival, wear

class Chances(NamedTuple):
    both: sp.Expr
    worn: sp.Expr

@formula
def pair(first: Positive, second: Positive, failed: Count, fitted: Count) -> Chances:
    require(failed <= fitted)
    return Chances(survival(first) * survival(second, 1), wear(1 / (1 + first)) + fitted - failed)

@formula
def halving_time(rate: Positive):
    t = sp.Symbol("t", positive=True)
    return sp.solve(plain(survival(rate, t)) - sp.S.Half, t)[0]

@halving_time.residual
def _(result, rate):
    return mp.exp(-rate * result) - 0.5
"""


@pytest.fixture(scope="module")
def original(module_project):
    for name, text in {"_shared": SHARED, "base": BASE, "pair": PAIR}.items():
        module_project.write(name, text)
    module_project.package = module_project.build()
    return module_project


@pytest.fixture
def built(original, project):
    shutil.copytree(original.top, project.top, dirs_exist_ok=True)
    return project


def test_scripts_become_modules_and_nothing_is_emitted_twice(original):
    package = original.package
    assert sorted(package.FINGERPRINTS) == [
        "base.survival",
        "base.wear",
        "pair.halving_time",
        "pair.pair",
    ]
    assert not hasattr(package.pair, "survival")
    assert not (original.out / "_shared.py").exists()
    assert re.fullmatch(r"1\.0\+[0-9a-f]{7}", package.__version__)


def test_defaults_calls_and_several_results_carry_over(original):
    result = original.package.pair.pair(0.1, 1, 2, 5)
    assert result._fields == ("both", "worn")
    assert result == pytest.approx((0.1353352832366127, 3))
    assert original.package.base.survival(0.1) == pytest.approx(0.36787944117144233)


def test_each_formulas_line_tells_proved_claims_from_checked_ones(original):
    lines = {line.split(":")[0]: line for line in original.printed.splitlines()}
    assert lines.keys() == original.package.FINGERPRINTS.keys()
    assert "1 claim proved" in lines["base.survival"]
    assert lines["base.survival"].endswith("unchecked: 1 claim only sampled")
    code, definition = map(int, re.findall(r"(\d+) points", lines["base.survival"]))
    assert code >= 200 and definition >= 20
    assert "by residual" in lines["pair.halving_time"]
    assert "no definition" in lines["base.wear"]


def test_the_code_keeps_the_authors_names(original):
    assert "exposure = " in (original.out / "base.py").read_text(encoding="utf-8")


def test_a_revision_reaches_callers_and_only_their_fingerprints(original, built):
    built.edit(built.derivations / "base.py", "(0, age < 2)", "(7, age < 2)")
    assert built.run("build", "--check")[0] == 1
    assert built.files() == original.files()
    before, after = original.package, built.build()
    assert after.pair.pair(0.1, 1, 2, 5).worn == 10
    moved = {key for key, value in after.FINGERPRINTS.items() if before.FINGERPRINTS[key] != value}
    assert moved == {"base.wear", "pair.pair"}
    assert after.__version__ != before.__version__


def test_a_change_of_wording_changes_the_docstring_but_no_fingerprint(original, built):
    built.edit(built.derivations / "base.py", "Chance of no failure", "Reliability")
    package = built.build()
    assert package.base.survival.__doc__.startswith("Reliability")
    assert package.__version__ == original.package.__version__


def test_a_cold_build_gives_the_same_bytes(original, built):
    shutil.rmtree(built.out)
    assert built.run("build", "--no-cache")[0] == 0
    assert built.files() == original.files()


def test_check_finds_stale_missing_and_extra_files_and_writes_nothing(built):
    assert built.run("build", "--check")[0] == 0
    built.edit(built.out / "base.py", "Chance", "Odds")
    (built.out / "pair.py").rename(built.out / "spare.py")
    before = built.files()
    status, _, errors = built.run("build", "--check")
    assert status == 1
    assert all(s in errors for s in ("base.py is stale", "pair.py is missing", "spare.py is extra"))
    assert built.files() == before


def test_edited_and_left_over_generated_files_are_replaced(original, built):
    (built.out / "base.py").write_text("broken(", encoding="utf-8")
    (built.out / "__pycache__").mkdir()
    (built.out / "__pycache__" / "base.pyc").write_bytes(b"")
    (built.derivations / "pair.py").unlink()
    assert built.build().base.wear(4) == 2
    assert not (built.out / "pair.py").exists()


@pytest.mark.parametrize("name", ["notes.txt", "mine.py", "_runtime/mine.py", ".hidden"])
def test_a_folder_with_someone_elses_file_is_refused(built, name):
    (built.out / name).write_text("mine", encoding="utf-8")
    before = built.files()
    status, _, errors = built.run("build")
    assert status == 2
    assert name in errors
    assert built.files() == before


@pytest.mark.parametrize("ending", ["old", "new"])
def test_a_backup_beside_the_package_is_left_alone(built, ending):
    notes = built.out.with_name(f".{built.out.name}.{ending}") / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("mine", encoding="utf-8")
    built.build()
    assert notes.read_text(encoding="utf-8") == "mine"


def test_a_float_exponent_of_zero_gives_one(project):
    project.write("flat", "\n@formula\ndef shifted(x: Positive):\n    return x**0.0 + x")
    assert project.build().flat.shifted(2) == 3


def test_a_users_file_is_refused_even_if_it_has_a_generated_name(built):
    shutil.rmtree(built.out)
    built.out.mkdir()
    (built.out / "__init__.py").write_text("mine", encoding="utf-8")
    assert built.run("build")[0] == 2


def test_verify_passes_other_points_and_states_their_range(built):
    status, printed, _ = built.run("verify", "--points", "30", "--seed", "5")
    assert status == 0
    assert "sampled: rate 1e-30 to 1e+30, hours 0 to 1000000" in printed


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("np.exp(", "1.00000001 * np.exp(", "on the scalar path"),
        ("np.exp(", "(1 + 1e-8 * np.ndim(hours)) * np.exp(", "on the small array path"),
        ("age < 2.0", "age <= 2.0", "At age=2 the code gives 0.0"),
        ("1e+20", "1.00001e+20", "wear: the code differs"),
        (
            "hours: Annotated[Values, Domain(0.0,",
            "hours: Annotated[Values, Domain(-1.0,",
            "must give a DomainError",
        ),
        ("def wear(", "def wear(:", "cannot be imported"),
    ],
)
def test_verify_checks_the_code_that_is_on_disk(built, old, new, cause):
    (built.derivations / "pair.py").unlink()
    built.edit(built.out / "base.py", old, new)
    status, _, errors = built.run("verify", "--points", "20")
    assert status == 1
    assert cause in errors
    assert "base.py:" in errors


def test_a_package_needs_only_numpy_and_scipy_under_any_name(built):
    built.out.rename(built.top / "renamed")
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['perdure', 'sympy', 'mpmath', 'jinja2']))\n"
        "import renamed.base; print(renamed.base.wear([4, 8]))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=built.top, capture_output=True)
    assert done.stdout.strip() == b"[2. 3.]"
