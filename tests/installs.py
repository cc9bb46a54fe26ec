"""Install Perdure as users do, into clean environments outside the checkout, and use it there.

It needs a package index, so it is no part of the test suite. `make installs` runs it.
"""

import argparse
import json
import math
import os
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

TOP = Path(__file__).resolve().parents[1]
UV = (sys.executable, "-m", "uv", "--quiet", "--no-python-downloads")
TESTS = (
    "tests/formulas",
    "tests/released",
    "tests/runtime/test_special.py",
    "tests/toolchain/test_arrays.py",
)
COSTS = {
    "value": 2e6,
    "repair_cost": 1e4,
    "failure_growth": 1.23,
    "restoration_cost": 1e5,
    "restoration_growth": 0.6,
}
ECONOMIC_LIFE = math.sqrt(2 * 2e6 / (1e4 * 1.23 + 1e5 * 0.6))


class InstallError(Exception):
    """An installed Perdure did not do what it should."""


@dataclass(frozen=True)
class Case:
    source: str  # wheel, sdist or git
    python: str
    resolution: str = "highest"
    tests: tuple[str, ...] = ()


@dataclass(frozen=True)
class Environment:
    """A virtual environment, whose commands run in the folder that holds it."""

    top: Path

    @classmethod
    def create(cls, top: Path, python: str) -> "Environment":
        top.mkdir()
        run(top, *UV, "venv", "--python", python, "environment")
        return cls(top)

    def install(self, *words: str | Path) -> None:
        run(self.top, *UV, "pip", "install", "--python", self.top / "environment", *words)

    def run(self, program: str, *words: str | Path) -> str:
        scripts = self.top / "environment" / ("Scripts" if os.name == "nt" else "bin")
        return run(self.top, scripts / program, *words)


def run(folder: Path, *words: str | Path) -> str:
    # Nothing of the checkout may be importable. Without bytecode each command compiles SciPy anew.
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    variables = {name: value for name, value in os.environ.items() if name not in dropped}
    variables |= {"PERDURE_CACHE": str(folder / "cache"), "PYTHONUTF8": "1"}
    done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, encoding="utf-8")
    if done.returncode:
        command = shlex.join(map(str, words))
        raise InstallError(f"{command} exited {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout


def expect(holds: bool, what: str) -> None:
    if not holds:
        raise InstallError(f"it is not so that {what}")


def distribution(source: str, folder: Path) -> str | Path:
    if source == "git":
        return f"perdure @ git+{TOP.as_uri()}@{run(TOP, 'git', 'rev-parse', 'HEAD').strip()}"
    run(folder, *UV, "build", f"--{source}", "--out-dir", "dist", TOP)
    return next((folder / "dist").glob("perdure-*"))


def use_commands(environment: Environment) -> Path:
    """Run the demo, then build a workspace and assess with it. Gives the workspace."""
    top = environment.top
    environment.run("perdure", "demo")
    expect(len(list(top.glob("perdure-demo/*.html"))) == 5, "the demo wrote five reports")

    environment.run("perdure", "init", "site")
    scripts = top / "site" / "derivations"
    for script in scripts.glob("*.py"):
        if script.name != "economics.py":  # one is enough, and all would take minutes
            script.unlink()
    package = top / "site" / "generated" / "site_formulas"
    for flags in ((), ("--check",)):
        environment.run("perdure", "build", "--derivations", scripts, "--out", package, *flags)
    for built in (package / "economics.py", *package.glob("_runtime/**/*.py")):
        committed = TOP / "generated" / "perdure_formulas" / built.relative_to(package)
        expect(built.read_bytes() == committed.read_bytes(), f"the build gave {committed} again")

    costs = [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]
    assess = ["assess", "residual-life", "perdure-demo/residual-life.csv", "--mtbf-limit=12"]
    result = json.loads(environment.run("perdure", *assess, *costs, "--formulas=site", "--json"))
    expect(round(result["residual_life"]["estimate"], 4) == 3.5752, "the life is 3.5752")
    life = result["criteria"]["economic"]["estimate"]
    expect(math.isclose(life, ECONOMIC_LIFE), f"the economic life is {ECONOMIC_LIFE}")
    return top / "site"


def use_package_alone(environment: Environment, workspace: Path) -> None:
    environment.install(workspace)
    names = "import importlib.metadata as m; print(*(d.name.lower() for d in m.distributions()))"
    others = [name for name in environment.run("python", "-c", names).split() if "site" not in name]
    expect(sorted(others) == ["numpy", "scipy"], f"it brought only NumPy and SciPy: {others}")
    arrays = {name: [value] for name, value in COSTS.items()}
    call = f"import site_formulas as f; print(*f.economics.economic_life(**{arrays}))"
    life = float(environment.run("python", "-c", call))
    expect(math.isclose(life, ECONOMIC_LIFE), f"the package alone gives {ECONOMIC_LIFE}")


def check(case: Case, scratch: Path) -> str:
    """Try one case, and say on what it passed."""
    environment = Environment.create(scratch / "user", case.python)
    declared = ("--resolution", case.resolution, "--requirement", TOP / "pyproject.toml")
    if case.resolution != "highest":
        environment.install(*declared, "--extra", "test")
    environment.install(distribution(case.source, scratch))
    workspace = use_commands(environment)
    use_package_alone(Environment.create(scratch / "service", case.python), workspace)
    versions = "import sys, numpy, scipy; print(f'Python {sys.version.split()[0]}, "
    versions += "NumPy {numpy.__version__}, SciPy {scipy.__version__}')"
    summary = environment.run("python", "-c", versions).strip()
    if case.tests:
        environment.install(*declared, "--extra", "test")
        tests = [TOP / name for name in case.tests]
        printed = environment.run("pytest", "-q", "-p", "no:cacheprovider", *tests)
        summary += f"; {printed.splitlines()[-1]}"
    return summary


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help="wheel, git, sdist, lowest (all)")
    for flag, version in (("--oldest", "3.11"), ("--newest", "3.13")):
        about = f"a path, or a version to find on PATH ({version})"
        parser.add_argument(flag, default=version, metavar="PYTHON", help=about)
    parser.add_argument(
        "--tests", nargs="+", default=TESTS, metavar="PATH", help="to run in sdist and lowest"
    )
    arguments = parser.parse_args()
    tests = tuple(arguments.tests)
    cases = {
        "wheel": Case("wheel", sys.executable),
        "git": Case("git", sys.executable),
        "sdist": Case("sdist", arguments.newest, tests=tests),
        "lowest": Case("wheel", arguments.oldest, "lowest-direct", tests),
    }
    if unknown := [name for name in arguments.names if name not in cases]:
        parser.error(f"no case {unknown[0]}; there are {', '.join(cases)}")
    status = 0
    for name in arguments.names or cases:
        with tempfile.TemporaryDirectory(prefix="perdure-install-") as scratch:
            try:
                print(f"{name}: passed on {check(cases[name], Path(scratch))}", flush=True)
            except InstallError as error:
                print(f"{name}: FAILED: {error}", flush=True)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
