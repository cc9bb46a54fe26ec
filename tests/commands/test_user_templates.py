"""A user's own templates, which add files to the generated package."""

import pytest

from perdure.system.packages import load_package


@pytest.fixture
def templates(project):
    script = '''
        @formula(source="<b>Smith & Jones</b>")
        def area(side: Annotated[Real, Range(0, 5)] = 2):
            """A square's
            area.

            More."""
            return side**2
    '''
    project.write("shapes", script)
    folder = project.top / "templates"
    folder.mkdir()
    return folder


@pytest.fixture
def build(project, templates):
    def run(*flags, **texts):
        for name, text in texts.items():
            (templates / f"{name}.jinja").write_text(text, encoding="utf-8")
        return project.run("build", "--templates", str(templates), *flags)

    return run


def test_a_template_adds_a_file_that_check_and_the_cache_follow(project, templates, build):
    text = (
        "{% for f in formulas %}{% include '_row.jinja' %}{% endfor %}|{{ package }}|{{ version }}"
    )
    row = "{{ f.key }}|{{ f.summary }}|{{ f.arguments[0].high }}|{{ f.steps[0].text }}"
    source = "{{ formulas[0].source }}"
    assert build(**{"a.txt": text, "_row": row, "b.html": source, "c.md": source})[0] == 0
    files = {str(path): content.decode("latin-1") for path, content in project.files().items()}
    version = load_package(project.out).__version__
    assert files["a.txt"] == f"shapes.area|A square's area.|5.0|side**2|built|{version}"
    assert files["b.html"] == "&lt;b&gt;Smith &amp; Jones&lt;/b&gt;"
    assert files["c.md"] == "<b>Smith & Jones</b>"
    assert "_row" not in files
    assert build("--check")[0] == 0

    status, _, err = build("--check", _row="other")
    assert (status, "a.txt is stale" in err) == (1, True)
    (templates / "c.md.jinja").unlink()
    assert "c.md is extra" in build("--check")[2]
    assert build()[0] == 0
    assert (project.out / "a.txt").read_text(encoding="utf-8").startswith("other")
    assert not (project.out / "c.md").exists()


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ({"a": "\n\n{% for %}"}, "a.jinja:3: Expected an expression"),
        (
            {"a": "\n{{ formulas[0].nmae }}"},
            "a.jinja:2: 'FormulaRecord object' has no attribute 'nmae'",
        ),
        ({"a": "{% include '_b.jinja' %}", "_b": "\n\n{{ 1 // 0 }}"}, "_b.jinja:3: ZeroDivision"),
        ({"a": "\n{% include 'gone' %}"}, "a.jinja:2: there is no template gone"),
        ({"a.py": "x = 1\nx = {{ formulas[0].source }}"}, "line 2 of its output is not Python"),
        ({"shapes.py": ""}, "would take the place of shapes.py"),
        ({"SHAPES.PY": ""}, "would take the place of shapes.py"),
        ({"shapes.so": ""}, "would take the place of shapes.py"),
        ({"__init__.py": ""}, "would take the place of __init__.py"),
        ({"py.typed": ""}, "would take the place of py.typed"),
    ],
)
def test_a_bad_template_is_named_and_the_package_stays(project, build, texts, cause):
    project.build()
    before = project.files()
    status, _, err = build(**texts)
    assert status == 2
    assert cause in err
    assert project.files() == before
