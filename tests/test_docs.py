"""Run the examples of README.md, CONTRIBUTING.md and every page in docs/.

Each page runs from top to bottom in one scratch folder, which starts with a copy of the samples.

- A `python` block is executed. One with `>>>` is checked as a doctest.
- In a `console` block each `$` line is run, and the lines after it, if any, must match what a
  terminal would show. `...` stands for any text, and the width of white space does not matter.
  A command must succeed, unless `$ echo $?` comes next or it ends in `# exits N`.
- A block with `title="name"` is written to that file, or patches it if it is a `diff` block.
- Other blocks, such as `sh` and `text`, are left alone.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import textwrap
import venv
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[1]
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", *sorted((TOP / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)(`{3,})(\w*)([^\n`]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
ENVIRONMENT = {
    "PYTHONUNBUFFERED": "1",
    "PYTHONUTF8": "1",
    "MPLBACKEND": "agg",
    "GIT_CONFIG_GLOBAL": os.devnull,
    **{f"GIT_{who}_NAME": "reader" for who in ("AUTHOR", "COMMITTER")},
    **{f"GIT_{who}_EMAIL": "reader@example.invalid" for who in ("AUTHOR", "COMMITTER")},
    # pip works offline, with the build back end that is installed here.
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "0",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
}


def matches(expected, found):
    pieces = (" ".join(piece.split()) for piece in expected.split("..."))
    return bool(re.fullmatch(".*?".join(map(re.escape, pieces)), " ".join(found.split())))


class Reader:
    """Someone who follows a page, in the current folder."""

    def __init__(self, private):
        self.private, self.python, self.status = private, sys.executable, 0
        self.names = {"__name__": "__main__"}

    def follow(self, text, page):
        for block in FENCE.finditer(text):
            language, body = block[3], textwrap.dedent(block[5])
            line = text.count("\n", 0, block.start(5))
            if title := re.search(r'title="([^"]+)"', block[4]):
                (self.patch if language == "diff" else self.write)(Path(title[1]), body)
            elif language == "console":
                self.console(body, f"{page}:{line}")
            elif language in ("python", "pycon"):
                self.execute(body, page, line)

    def write(self, path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def patch(self, path, patch):
        text = path.read_text(encoding="utf-8")
        for hunk in filter(None, re.split(r"^@@.*\n", patch, flags=re.MULTILINE)):
            lines = hunk.splitlines()
            old, new = ("".join(f"{s[1:]}\n" for s in lines if s[:1] != gone) for gone in "+-")
            assert text.count(old) == 1, f"{path} must hold this exactly once:\n{old}"
            text = text.replace(old, new)
        self.write(path, text)

    def execute(self, code, page, line):
        if not re.search(r"^>>> ", code, re.MULTILINE):
            exec(compile("\n" * line + code, page, "exec"), self.names)
            return
        test = doctest.DocTestParser().get_doctest(code, self.names, page, page, line)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        complaints = []
        assert not runner.run(test, out=complaints.append, clear_globs=False).failed, "".join(
            complaints
        )
        self.names = test.globs

    def console(self, body, place):
        steps = re.split(r"^\$ ", re.sub(r"\\\n", " ", body), flags=re.MULTILINE)[1:]
        assert steps, f"{place}: a console block needs a `$` line"
        for step, following in zip(steps, [*steps[1:], ""], strict=True):
            command, _, expected = step.partition("\n")
            found = self.run(shlex.split(command, comments=True))
            shown = f"{place}: `{command}` ended with status {self.status}, and printed:\n{found}"
            if not following.startswith("echo $?"):
                stated = re.search(r"# exits (\d+)", command)
                assert self.status == (int(stated[1]) if stated else 0), shown
            assert not expected.strip() or matches(expected, found), shown

    def run(self, words):
        """What a command prints. No shell is used, so that pages run alike on every system."""
        target, status, self.status = None, self.status, 0
        if words[-2:-1] == [">"]:
            words, target = words[:-2], Path(words[-1])
        match words:
            case ["echo", "$?"]:
                return str(status)
            case ["cd", folder]:
                os.chdir(folder)
                return ""
            case ["cat", name]:
                return Path(name).read_text(encoding="utf-8")
            case ["head", count, name] if re.fullmatch(r"-\d+", count):
                return "\n".join(self.run(["cat", name]).splitlines()[: -int(count)])
            case ["perdure", *rest]:
                words = [sys.executable, "-m", "perdure", *rest]
            case ["pip", *rest]:
                words = [self.own_python(), "-m", "pip", *rest]
            case ["python", *rest]:
                words = [self.python, *rest]
            case _:
                assert words[0] == "git", f"{words[0]} cannot be run here; use an sh block"
        errors = subprocess.PIPE if target else subprocess.STDOUT
        done = subprocess.run(words, stdout=subprocess.PIPE, stderr=errors, encoding="utf-8")
        self.status = done.returncode
        if target:
            self.write(target, done.stdout)
        return done.stderr if target else done.stdout

    def own_python(self):
        """An environment for the page to install into, which also sees this one's packages."""
        if self.python == sys.executable:
            venv.create(self.private, symlinks=os.name != "nt")
            paths = sysconfig.get_paths("venv", {"base": self.private, "platbase": self.private})
            ours = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})\n"
            self.write(Path(paths["purelib"], "ours.pth"), ours)
            self.python = shutil.which("python", path=paths["scripts"])
        return self.python


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(TOP / "tools" / "perdure" / "samples", tmp_path / "page"))
    for name, value in {**ENVIRONMENT, "GIT_CEILING_DIRECTORIES": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    return Reader(tmp_path / "environment")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(TOP).as_posix())
def test_page(page, reader):
    reader.follow(page.read_text(encoding="utf-8"), page.name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(TOP).as_posix())
def test_links(page):
    def prose(path):
        return FENCE.sub("", path.read_text(encoding="utf-8"))

    for link, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", prose(page)):
        path = page.parent / link if link else page
        assert path.exists(), f"{page.name} links to {link}, which does not exist"
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
            anchors = {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}
            assert anchor in anchors, f"{page.name} links to {link}#{anchor}, which is no heading"


@pytest.mark.parametrize(
    "block",
    [
        "python\n>>> 1 + 1\n3",
        "python\nassert False",
        "console\n$ python -c 'print(12)'\n1...3",
        "console\n$ python -c 'exit(1)'",
        "console\n$ python -c 'exit(1)'\n$ echo $?\n2",
        'diff title="fleet.csv"\n-no such line\n+another',
    ],
)
def test_a_wrong_example_fails(block, reader):
    with pytest.raises(AssertionError):
        reader.follow(f"```{block}\n```\n", "page.md")
