"""Install Perdure as users do, into clean environments outside the checkout, and use it there.

It needs a package index, so it is no part of the test suite. `make installs` runs it.
"""

import argparse
import json
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias
from unittest import mock

TOP = Path(__file__).resolve().parents[1]
COMMITTED = TOP / "generated" / "perdure_formulas"
UV = (sys.executable, "-m", "uv", "--quiet", "--no-python-downloads")
TESTS = (
    "tests/formulas",
    "tests/released",
    "tests/runtime/test_special.py",
    "tests/runtime/test_arrays.py",
)
COSTS = {
    "value": 2e6,
    "repair_cost": 1e4,
    "failure_growth": 1.23,
    "restoration_cost": 1e5,
    "restoration_growth": 0.6,
}
ECONOMIC_LIFE = math.sqrt(2 * 2e6 / (1e4 * 1.23 + 1e5 * 0.6))
VERSIONS = """
import importlib.metadata, json
print(json.dumps({d.name.lower(): d.version for d in importlib.metadata.distributions()}))
"""

Installer: TypeAlias = Literal["pip", "uv"]
Source: TypeAlias = Literal["wheel", "sdist", "git"]


class InstallError(Exception):
    """An installed Perdure did not do what it should."""


@dataclass(frozen=True)
class Case:
    installer: Installer
    source: Source
    python: str = sys.executable
    # "default" is what the installer chooses. "newest-sympy" may go past what is declared.
    versions: Literal["default", "lowest", "newest-sympy"] = "default"
    tests: tuple[str, ...] = ()
    has_compiler: bool = True


@dataclass(frozen=True)
class Environment:
    """A virtual environment, whose commands run in the folder that holds it."""

    top: Path
    installer: Installer

    @classmethod
    def create(cls, top: Path, case: Case) -> "Environment":
        top.mkdir()
        if case.installer == "pip":
            run(top, case.python, "-m", "venv", "environment")
        else:
            run(top, *UV, "venv", "--python", case.python, "environment")
        return cls(top, case.installer)

    def install(self, *words: str | Path) -> None:
        if self.installer == "pip":
            self.run("python", "-m", "pip", "install", "--quiet", *words)
        else:
            run(self.top, *UV, "pip", "install", "--python", self.top / "environment", *words)

    def run(self, program: str, *words: str | Path, folder: str = ".") -> str:
        scripts = self.top / "environment" / ("Scripts" if os.name == "nt" else "bin")
        return run(self.top / folder, scripts / program, *words)

    def versions(self) -> dict[str, str]:
        """The version of each installed package, apart from those that come with `venv`."""
        found: dict[str, str] = json.loads(self.run("python", "-c", VERSIONS))
        return {name: found[name] for name in found.keys() - {"pip", "setuptools"}}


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


def distribution(source: Source, folder: Path) -> str | Path:
    if source == "git":
        return f"git+{TOP.as_uri()}@{run(TOP, 'git', 'rev-parse', 'HEAD').strip()}"
    run(folder, *UV, "build", f"--{source}", "--out-dir", "dist", TOP)
    return next((folder / "dist").glob("perdure-*"))


def contents(package: Path) -> dict[str, bytes]:
    files = (path for path in package.rglob("*") if path.is_file())
    return {
        path.relative_to(package).as_posix(): path.read_bytes()
        for path in files
        if "__pycache__" not in path.parts and path.suffix not in (".so", ".pyd")
    }


def build_workspace(environment: Environment, quick: bool) -> Path:
    """Make a workspace and build it, expecting the committed bytes. Gives the workspace."""
    environment.run("perdure", "init", "site")
    workspace = environment.top / "site"
    if quick:
        for script in (workspace / "derivations").glob("*.py"):
            if script.name != "economics.py":
                script.unlink()
    environment.run("perdure", "build", folder="site")
    environment.run("perdure", "build", "--check", folder="site")
    built, committed = contents(workspace / "generated" / "site_formulas"), contents(COMMITTED)
    names = built.keys() | committed.keys()
    if quick:
        names = {name for name in names if name.startswith(("_runtime/", "economics."))}
    different = sorted(name for name in names if built.get(name) != committed.get(name))
    expect(not different, f"the build gave the committed bytes: {different} differ")
    return workspace


def use_methods(environment: Environment) -> None:
    """Run the demo, then assess one of its samples with the workspace's formulas."""
    environment.run("perdure", "demo")
    reports = list(environment.top.glob("perdure-demo/*.html"))
    expect(len(reports) == 6, "the demo wrote six reports")

    costs = [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]
    assess = ["assess", "residual-life", "perdure-demo/residual-life.csv", "--mtbf-limit=12"]
    result = json.loads(environment.run("perdure", *assess, *costs, "--formulas=site", "--json"))
    expect(round(result["residual_life"]["estimate"], 4) == 3.5752, "the life is 3.5752")
    life = result["criteria"]["economic"]["estimate"]
    expect(math.isclose(life, ECONOMIC_LIFE), f"the economic life is {ECONOMIC_LIFE}")


def expect_native(environment: Environment, package: str, native: bool) -> None:
    found = environment.run("python", "-c", f"import {package}; print({package}.NATIVE)")
    expect(found.strip() == str(native), f"{package}.NATIVE is {native}")


def use_package_alone(environment: Environment, workspace: Path, native: bool) -> None:
    # As in a fresh clone, nothing is compiled yet.
    for path in workspace.glob("generated/*/_native/*.*.*"):
        path.unlink()
    environment.install(workspace)
    expect_native(environment, "site_formulas", native)
    others = [name for name in environment.versions() if "site" not in name]
    expect(sorted(others) == ["numpy", "scipy"], f"it brought only NumPy and SciPy: {others}")
    arrays = {name: [value] for name, value in COSTS.items()}
    call = f"import site_formulas as f; print(*f.economics.economic_life(**{arrays}))"
    life = float(environment.run("python", "-c", call))
    expect(math.isclose(life, ECONOMIC_LIFE), f"the package alone gives {ECONOMIC_LIFE}")


def check(case: Case, scratch: Path, quick: bool) -> str:
    """Try one case, and say on what it passed."""
    environment = Environment.create(scratch / "user", case)
    resolution = "lowest-direct" if case.versions == "lowest" else "highest"
    declared = ("--resolution", resolution, "--requirement", TOP / "pyproject.toml")
    if case.versions == "lowest":
        environment.install(*declared, "--extra", "test")
    environment.install(distribution(case.source, scratch))
    early = {n: v for n, v in environment.versions().items() if re.search(r"\d(a|b|rc|\.dev)\d", v)}
    expect(not early, f"{case.installer} chose no pre-release: {early}")
    if case.versions == "newest-sympy":
        environment.install("--upgrade", "--prerelease=allow", "sympy")

    expect_native(environment, "perdure_formulas", case.has_compiler)
    workspace = build_workspace(environment, quick)
    use_methods(environment)
    use_package_alone(Environment.create(scratch / "service", case), workspace, case.has_compiler)

    versions = environment.versions()
    summary = environment.run("python", "--version").strip()
    summary += "".join(f", {n} {versions[n]}" for n in ("numpy", "scipy", "sympy", "mpmath"))
    if case.tests:
        environment.install(*declared, "--extra", "test")
        tests = [TOP / name for name in case.tests]
        printed = environment.run("pytest", "-q", "-p", "no:cacheprovider", *tests)
        summary += f"; {printed.splitlines()[-1]}"
    return summary


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help="the cases to run (all)")
    parser.add_argument("--quick", action="store_true", help="build one script, not all")
    for flag, version in (("--oldest", "3.11"), ("--newest", "3.13")):
        about = f"a path, or a version to find on PATH ({version})"
        parser.add_argument(flag, default=version, metavar="PYTHON", help=about)
    parser.add_argument(
        "--tests", nargs="+", default=TESTS, metavar="PATH", help="to run in sdist and lowest"
    )
    arguments = parser.parse_args()
    tests = tuple(arguments.tests)
    cases = {
        "pip-wheel": Case("pip", "wheel"),
        "pip-git": Case("pip", "git"),
        "uv-wheel": Case("uv", "wheel"),
        "uv-git": Case("uv", "git"),
        "no-compiler": Case("uv", "sdist", has_compiler=False),
        "sdist": Case("uv", "sdist", arguments.newest, tests=tests),
        "lowest": Case("uv", "wheel", arguments.oldest, "lowest", tests),
        "newest-sympy": Case("uv", "wheel", versions="newest-sympy"),
    }
    if unknown := [name for name in arguments.names if name not in cases]:
        parser.error(f"no case {unknown[0]}; there are {', '.join(cases)}")
    status = 0
    for name in arguments.names or cases:
        # A CC that names no program is taken to mean that there is no compiler.
        variables = {} if cases[name].has_compiler else {"CC": "no-compiler"}
        with (
            tempfile.TemporaryDirectory(prefix="perdure-install-") as scratch,
            mock.patch.dict(os.environ, variables),
        ):
            try:
                summary = check(cases[name], Path(scratch), arguments.quick)
                print(f"{name}: passed on {summary}", flush=True)
            except InstallError as error:
                print(f"{name}: FAILED: {error}", flush=True)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
