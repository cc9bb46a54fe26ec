"""`perdure explain`, `perdure handbook`, and a formula in a notebook."""

import re
import shutil

import pytest
import sympy as sp
from playwright.sync_api import sync_playwright

from perdure import Positive, formula, named
from perdure.system.packages import load_package
from perdure.toolchain.handbook import findings
from perdure.toolchain.handbook.mathml import mathml
from perdure.toolchain.language.typeset import latex, step_lines
from perdure.toolchain.pipeline.records import Argument, FormulaRecord
from perdure.toolchain.verify.reports import Accuracy, Report, WorstPoint

MARKUP = "</pre><img src=x onerror=alert(1)>$a_{$"
SCRIPT = f'''
    @formula(source="{MARKUP}")
    def margin(load: Positive, strength: Annotated[Real, Range(0, 9)] = 2):
        """{MARKUP}"""
        require(load <= strength)
        spare = named("spare", strength - load)
        claim("{MARKUP}", sp.Eq(spare.diff(load), -1))
        return sp.Piecewise((spare / load, load > 1), (spare, True))

    @margin.definition(within={{"load": Range(2, 4)}})
    def _margin(load, strength):
        return strength / load - 1

    margin.published("1.50", at={{"load": 2, "strength": 5}}, source="{MARKUP}")
    margin.published(7, at={{"load": 2}}, superseded="a misprint")

    @formula
    def share(n: Count, x: Real):
        return n * x
'''


@pytest.fixture(scope="module")
def built(module_project):
    module_project.write("beam", SCRIPT)
    module_project.build()
    return module_project


@pytest.fixture
def cached(built, perdure, monkeypatch):
    """Runs a command on the built scripts, with no way to start a child process."""
    monkeypatch.setattr("perdure.toolchain.pipeline.jobs._Process", None)
    return lambda *words: perdure(*words, "--derivations", built.derivations)


def test_explain_gives_the_whole_record_from_the_cache(built, cached):
    status, out, _ = cached("explain", "margin")
    assert (status, out) == cached("explain", "beam.margin")[:2]
    for text in (
        "strength: a number in [0, 9], default 2",
        "requires load <= strength",
        "spare = strength - load",
        f"proved: {MARKUP}",
        "1.50 (computed: 1.5) at load=2, strength=5",
        "superseded: a misprint",
        "compared only where load is a number in [2, 4]",
        "load: 1e-30 to 1e+30",
        load_package(built.out).FINGERPRINTS["beam.margin"],
    ):
        assert text in " ".join(out.split())
    assert "no definition" in cached("explain", "share")[1]


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("margn", "Did you mean beam.margin?"),
        ("column.margin", "Did you mean beam.margin?"),
        ("beam", "That script has: beam.margin, beam.share"),
        ("(", "list its formulas: beam"),
    ],
)
def test_a_wrong_name_gets_a_suggestion(cached, name, hint):
    status, _, err = cached("explain", name)
    assert status == 2
    assert hint in err


def test_a_failing_formula_is_explained_but_gets_no_handbook(project, perdure):
    script = """
        @formula
        def f(x: Positive):
            claim("it is small", x < 1)
            return x
    """
    project.write("one", script)
    folder = ("--derivations", project.derivations)
    status, out, err = perdure("explain", "f", *folder)
    assert (status, "is false at" in err) == (1, True)
    assert "not settled: it is small" in out
    assert "Not verified" in out
    assert perdure("handbook", project.top, *folder)[0] == 1
    assert not (project.top / "handbook.html").exists()
    project.write("two", script)
    assert "name one: one.f, two.f" in perdure("explain", "f", *folder)[2]


def test_each_weakness_of_a_check_is_stated():
    blank = dict.fromkeys(FormulaRecord.__dataclass_fields__, ())
    arguments = [Argument("x", "", 0, 1, None)]
    record = FormulaRecord(**{**blank, "arguments": arguments, "claims": [None]})
    errors = [((1.0,), 0.0), ((2.0,), 3e-4), ((3.0,), 1e-16), ((4.0,), 1e-16)]
    accuracy = Accuracy(
        errors, 0.25, 0, {}, WorstPoint(0.3, (2.0,), "", 1.0003, "1.0", 1e-3), 1e-16
    )
    report = Report("m.f", [("it grows", "checked")], accuracy, None, 0, [], warnings=["Odd."])
    text = " ".join(findings.accuracy(record, report))
    assert "using 30% of the allowance" in text
    assert "x=2. There the code gives 1.0003 and the expression 1.0." in text
    assert "lax at 1 point:" in text
    assert text.endswith("Warning: Odd. Unchecked: no definition; 1 claim only sampled.")
    assert findings.claim_statuses(record, report) == ["checked at points, not proved"]


def test_the_handbook_overwrites_only_a_handbook(cached, tmp_path):
    other = tmp_path / "notes.html"
    other.write_text("mine", encoding="utf-8")
    assert cached("handbook", other)[0] == 2
    assert other.read_text(encoding="utf-8") == "mine"
    pages = [
        (cached("handbook", tmp_path)[0], (tmp_path / "handbook.html").read_bytes()) for _ in "12"
    ]
    assert pages[0] == pages[1]
    assert pages[0][0] == 0


def test_the_handbook_displays_offline_in_a_browser(built, cached, tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on the PATH")
    assert cached("handbook", tmp_path)[0] == 0
    with sync_playwright() as driver:
        no_hosts = "--host-resolver-rules=MAP * ~NOTFOUND"
        browser = driver.chromium.launch(executable_path=program, args=[no_hosts])
        page = browser.new_context(viewport={"width": 360, "height": 740}, offline=True).new_page()
        events = []
        page.on("console", lambda message: events.append(message.text))
        page.on("request", lambda request: events.append(request.url))
        page.goto((tmp_path / "handbook.html").as_uri())
        assert events == [page.url]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True, True]
        text = page.inner_text("main")
        assert text.count(MARKUP) == 4
        assert load_package(built.out).FINGERPRINTS["beam.share"] in text
        top, bottom = (part.bounding_box() for part in page.locator("mfrac > *").all()[:2])
        assert top["y"] + top["height"] <= bottom["y"]


def test_a_name_never_becomes_markup():
    name = sp.Symbol(r"<script>\href{x}&lt;")
    tags = set(re.findall(r"</?(\w+)", mathml(latex(sp.Lt(name, 1)))))
    assert tags <= {"math", "mrow", "mi", "mo", "mn", "wbr"}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (sp.Symbol("repair_cost") * sp.Symbol("sigma"), r"\mathrm{repair\_cost} \cdot \sigma"),
        (sp.Symbol("n") - sp.Symbol("k"), "n - k"),
        (sp.Float(1 - 1e-16), "0.9999999999999999"),
        (sp.Float(2e-9) ** sp.Symbol("x"), r"\left(2 \cdot 10^{-9}\right)^{x}"),
    ],
)
def test_words_and_constants_are_typeset_as_they_are(expression, expected):
    assert latex(expression) == expected


def test_cases_too_wide_for_a_page_get_a_line_each():
    x, wide = sp.Symbol("x"), sp.Symbol("w" * 200)
    inner = sp.Piecewise((wide, wide < 0), (1, True))
    lines = step_lines("f", sp.Piecewise((inner, x < 1), (2, x < 2), (3, True)))
    assert [indent for indent, _ in lines] == [0, 1, 2, 3, 2, 3, 1, 2, 1, 2]
    assert [line for _, line in lines[-4:]] == [
        r"\textbf{else if}\;x < 2",
        "2",
        r"\textbf{else}",
        "3",
    ]


def test_a_notebook_shows_each_step():
    @formula
    def f(x: Positive):
        return 1 / named("u", x + 1)

    lines = r"u &= x + 1 \\ f &= \frac{1}{u}"
    assert f._repr_latex_() == rf"$\displaystyle \begin{{aligned}}{lines}\end{{aligned}}$"
