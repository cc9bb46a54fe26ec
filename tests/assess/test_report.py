import contextlib
import hashlib
import html
import io
import json
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from perdure.assess.adapter import METHODS
from perdure.cli import main
from perdure.methods import residual_life

pytestmark = pytest.mark.slow

PHONE = {"width": 360, "height": 740}
REPORTS = [*METHODS, "fleet"]
MARKUP = "<img src=x onerror=alert(1)></svg>$a_{$"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports") / "demo"
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["demo", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def visit():
    """Opens a file at phone width, offline, and gives the page with all that went wrong."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as driver:
        no_hosts = "--host-resolver-rules=MAP * ~NOTFOUND"
        browser = driver.chromium.launch(executable_path=program, args=[no_hosts])
        page, problems = browser.new_context(viewport=PHONE, offline=True).new_page(), []
        page.on("console", lambda message: problems.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: problems.append(f"error: {error}"))
        page.on("request", lambda request: problems.append(f"request: {request.url}"))

        def visit(path):
            problems.clear()
            page.goto(path.resolve().as_uri())
            if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
                problems.append("wider than the screen")
            return page, [each for each in problems if each != f"request: {page.url}"]

        yield visit
        browser.close()


def test_the_browser_check_can_fail(visit, tmp_path):
    path = tmp_path / "bad.html"
    path.write_text('<img src="missing.png"><p style="width: 900px">wide', encoding="utf-8")
    kinds = {problem.split(":")[0] for problem in visit(path)[1]}
    assert kinds == {"console", "request", "wider than the screen"}


@pytest.mark.parametrize("method", REPORTS)
def test_each_report_is_offline_and_fits_a_phone(visit, demo, method):
    page, problems = visit(demo / f"{method}.html")
    assert problems == []
    answer, plot = (page.locator(part).first.bounding_box() for part in (".answer", "svg:visible"))
    assert answer["y"] < plot["y"] and plot["width"] > 300 and plot["height"] > 150
    labels = page.locator("svg:visible text").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().toJSON())"
    )
    assert min(label["height"] for label in labels) >= 9
    assert all(0 <= label["left"] < label["right"] <= PHONE["width"] for label in labels)
    assert page.locator(".scroll").evaluate_all(
        "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    )


def printed(page):
    """The words on each page of the PDF."""
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on the PATH")
    command = ["pdftotext", "-layout", "-enc", "UTF-8", "-", "-"]
    text = subprocess.run(command, input=page.pdf(format="A4"), capture_output=True, check=True)
    return [" ".join(each.split()) for each in text.stdout.decode().split("\f")[:-1]]


@pytest.mark.parametrize(
    ("method", "question"),
    [
        ("startup", ["Should pass at a chance of 0.98", "risk 0.1", "Confidence 90%"]),
        ("residual-life", ["at least 12", "Counted from", "Confidence 80%"]),
        ("shelf-life", ["required 2", "must survive 90%", "From age 12", "Confidence 90%"]),
        ("gmdh", ["at least", "Counted from", "Confidence 90%"]),
        ("wearout", ["no failure at least 90%", "From age 10", "Confidence 90%"]),
        ("fleet", ["Four pumps", "required 2 years", "column least MTBF", "Confidence 90%"]),
    ],
)
def test_the_first_printed_page_can_be_signed(visit, demo, method, question):
    pages = printed(visit(demo / f"{method}.html")[0])
    assert [each for each in (*question, "Approved by") if each not in pages[0]] == []
    assert all(f"Page {n} of {len(pages)}" in text for n, text in enumerate(pages, 1))
    whole = " ".join(pages)
    assert "probability plot" in whole and "Residuals" in whole and "Input row" in whole
    assert "not rejected at 1%" in whole or "no long runs of one sign yes" in whole


def test_users_text_stays_text(visit, assess):
    rows = [f"{MARKUP}{unit},{t},{100 - 9 * t + t % 2}" for unit in "AB" for t in range(1, 6)]
    flags = ("--indicator", MARKUP, "--limit", "9", "--by", "unit", "--require", "2")
    title = 'Pump "7" \\ </style><img src=x>'
    flags += ("--title", title)
    assess("\n".join([f"unit,time,{MARKUP}", *rows]), *flags, "--report", "fleet.html")
    page, problems = visit(Path("fleet.html"))
    assert problems == [] and page.locator("img").count() == 0
    assert f"{MARKUP}A" in page.locator("table").first.inner_text()
    assert MARKUP[:20] in page.locator("svg").first.text_content()
    assert f"{MARKUP}B" in page.locator(".input").inner_text()
    assert page.title() == title and all(title in text for text in printed(page))


def test_a_report_holds_what_it_takes_to_repeat_it(demo, monkeypatch, capsys):
    monkeypatch.chdir(demo)
    before = Path("residual-life.html").read_text(encoding="utf-8")
    command = html.unescape(before.split("<dt>Command</dt><dd><code>")[1].split("</code>")[0])
    assert command in Path("commands.txt").read_text(encoding="utf-8")
    main([*shlex.split(command)[1:], "--json", "--report", "again.html"])
    result = json.loads(capsys.readouterr().out)
    assert hashlib.sha256(Path("residual-life.csv").read_bytes()).hexdigest() in before
    assert result["formulas"] and result["versions"]["formulas"] in before
    assert all(name in before and mark in before for name, mark in result["formulas"].items())
    again = Path("again.html").read_text(encoding="utf-8")
    assert again[again.index("<figure>") :].split("<dl>")[0] in before


def test_the_demo_does_not_overwrite_an_edited_sample(demo, tmp_path, capsys):
    folder = shutil.copytree(demo, tmp_path / "mine")
    (folder / "residual-life.csv").write_text("my own data", encoding="utf-8")
    assert main(["demo", str(folder)]) == 2
    assert "residual-life.csv is not the demo's own" in capsys.readouterr().err
    assert (folder / "residual-life.csv").read_text(encoding="utf-8") == "my own data"


def test_a_result_shows_itself_in_a_notebook():
    quarters = pd.period_range("2024Q1", periods=4, freq="Q")
    frame = pd.DataFrame({"time": quarters, "mtbf": [100, 90, 80, 70]})
    result = residual_life.assess(frame, mtbf_limit=50)
    assert "years from 2024-01-01" in result.figure().axes[-1].get_xlabel()
    figure = result.figure()
    figure.savefig(io.BytesIO())  # under the user's own style, where C1 is orange
    red, _, blue, _ = figure.axes[0].collections[0].get_facecolor()[0]
    assert blue > red
    assert "0.375 years" in result._repr_html_()
