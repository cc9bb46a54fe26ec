"""Each kind of bad script stops the build with its line and cause, and changes no output."""

import pytest

import perdure_formulas
from perdure.system.errors import UsageError
from perdure.toolchain.pipeline.build import script_names

GOOD = """
@formula
def double(x: Real):
    return 2 * x
"""

# A formula's text, and what its message must say. "# <-" marks the line that it must name.
BAD = {
    "raises": ("def f(x: Real):\n    y = {}['key']  # <-\n    return y", "KeyError: 'key'"),
    "unknown": ("def f(x: Real):\n    return sp.besselj(0, x)  # <-", "besselj is not supported"),
    "undefined": (
        "def f(x: Real):\n    return sp.Function('exp')(x)  # <-",
        "exp is not supported",
    ),
    "free": ("def f(x: Real):\n    return x + sp.Symbol('k')  # <-", "k is free"),
    "twin": ("def f(x: Real):\n    return sp.Symbol('x')  # <-", "other assumptions"),
    "text": ("def f(x: Real):\n    return 'x + 1'  # <-", "must be a SymPy expression, not str"),
    "cubic": (
        "def f(x: Probability):\n    t = sp.Symbol('t')\n"
        "    return sp.solve(t**3 - 3 * t + x, t)[0]  # <-",
        "bracketed root",
    ),
    "complex": ("def f(x: Real):\n    return sp.sqrt(x)  # <-", "no real value at x=-"),
    "indefinite": ("def f(x: Real):\n    return sp.Integral(x**x, x)  # <-", "indefinite"),
    "itself": ("def f(x: Real):\n    return f(x)  # <-", "calls itself"),
    "false": (
        "def f(x: Real):\n    claim('is even', sp.Eq(x**3, (-x) ** 3))  # <-\n    return x**3",
        "the claim 'is even' is false at x=",
    ),
    "slight": (
        "def f(x: Probability):\n"
        "    claim('same', sp.Eq(sp.exp(x), sp.exp(x + x**2 / 10**15)))  # <-\n    return x",
        "the claim 'same' is false",
    ),
    "inequality": (
        "def f(x: Positive):\n    claim('above', x**2 >= x)  # <-\n    return x",
        "the claim 'above' is false",
    ),
    "equals": ("def f(x: Real):\n    claim('c', x == x)  # <-\n    return x", "write sp.Eq"),
    "definition": (
        "def f(x: Positive):\n    return x**2 / 2 * (1 + 1e-9)  # <-\n"
        "@f.definition\ndef g(x):\n    return x * mp.quad(lambda t: x * t, [0, 1])",
        "disagrees with its definition",
    ),
    "residual": (
        "def f(x: Positive):\n    return sp.sqrt(x) * (1 + 1e-9)  # <-\n"
        "@f.residual\ndef g(result, x):\n    return result**2 - x",
        "where the residual is",
    ),
    "idle": (
        "def f(x: Positive):\n    return x  # <-\n@f.residual\ndef g(result, x):\n    return 0",
        "checks nothing",
    ),
    "published": (
        "def f(x: Real):\n    return x / 3  # <-\nf.published('0.3330', at={'x': 1})",
        "published value 0.3330",
    ),
    "form": (
        "def f(x: Positive):\n    return stable(sp.log(x + 1), x)  # <-",
        "the code differs from the expression",
    ),
    "where": (
        "def f(x: Positive):\n    return stable(x, x + 1, where=x == 1)  # <-",
        "where= takes a SymPy condition",
    ),
    "dead": (
        "def f(x: Probability):\n    return sp.Piecewise((0, x > 2), (x, True))  # <-",
        "no point reached the branch where x > 2.0 is true",
    ),
    "huge": (
        "def f(x: Real):\n    return sp.Add(*(sp.sin(k * x) for k in range(2000)))  # <-",
        "too large",
    ),
}
AT_IMPORT = {
    "syntax": ("\ndef f(:  # <-", "SyntaxError"),
    "crash": ("\nx = 1\n1 / 0  # <-", "ZeroDivisionError"),
    "leaves": ("\nraise SystemExit(0)  # <-", "SystemExit"),
    "bare": ("\n@formula  # <-\ndef f(x):\n    return x", "x has no domain"),
    "default": ("\n@formula  # <-\ndef f(x: Positive = 0):\n    return x", "x must be a number in"),
    "absolute": ("\nimport good  # <-", "from .good import"),
}


@pytest.fixture(scope="module")
def failed(module_project):
    project = module_project
    project.write("good", GOOD)
    project.build()
    before = project.files()
    parts = [
        text.replace("f(", f"{k}(", 1).replace("@f.", f"@{k}.") for k, (text, _) in BAD.items()
    ]
    script = "\n".join(f"\n@formula\n{part}" for part in parts)
    project.write(
        "bad", script.replace("return f(", "return itself(").replace("\nf.", "\npublished.")
    )
    for name, (text, _) in AT_IMPORT.items():
        project.write(name, text)
    project.edit(project.derivations / "good.py", "2 * x", "3 * x")
    status, _, errors = project.run("build")
    return project, before, status, errors.splitlines()


def marked_lines(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [number for number, line in enumerate(lines, 1) if line.endswith("# <-")]


@pytest.mark.parametrize("name", BAD)
def test_a_bad_formula_is_named_with_its_line_and_cause(failed, name):
    project, _, _, errors = failed
    line = marked_lines(project.derivations / "bad.py")[list(BAD).index(name)]
    (message,) = [error for error in errors if f"bad.py:{line}: {name}: " in error]
    assert BAD[name][1] in message


@pytest.mark.parametrize("name", AT_IMPORT)
def test_a_script_that_cannot_run_is_named_with_its_line_and_cause(failed, name):
    project, _, _, errors = failed
    (line,) = marked_lines(project.derivations / f"{name}.py")
    (message,) = [error for error in errors if f"{name}.py:{line}: " in error]
    assert AT_IMPORT[name][1] in message


def test_the_last_good_output_stays(failed):
    project, before, status, _ = failed
    assert status == 2
    assert project.files() == before


def test_a_failed_check_exits_1_and_writes_nothing(project):
    project.write("bad", "\n@formula\n" + BAD["false"][0])
    assert project.run("build")[0] == 1
    assert not project.out.exists()


def test_a_derivation_that_hangs_is_stopped_by_name(project):
    project.write("slow", "\n@formula\ndef endless(x: Real):\n    while True:\n        pass")
    status, _, errors = project.run("build", "--time-limit", "3")
    assert status == 1
    assert "slow.py:" in errors
    assert "deriving endless took over 3 s" in errors


def test_a_script_that_kills_its_process_is_named(project):
    project.write("fatal", "\nimport os\nos._exit(7)")
    status, _, errors = project.run("build")
    assert status == 1
    assert "fatal.py: running it ended the process with status 7" in errors


@pytest.mark.parametrize(
    ("script", "cause"), [(None, "holds no script"), ("my-formulas", "cannot be the name")]
)
def test_a_folder_with_nothing_to_build_is_refused(project, script, cause):
    if script:
        project.write(script, GOOD)
    status, _, errors = project.run("build")
    assert status == 2
    assert cause in errors


@pytest.mark.parametrize("name", [n for n in perdure_formulas.__all__ if n[0].isupper()])
def test_a_script_cannot_have_a_name_that_its_package_exports(tmp_path, name):
    (tmp_path / f"{name}.py").write_text(GOOD)
    with pytest.raises(UsageError, match="cannot be the name of a module"):
        script_names(tmp_path)
