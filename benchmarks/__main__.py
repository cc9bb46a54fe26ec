"""Run the named benchmarks, or all of them, and print a Markdown table for each."""

import argparse
import importlib
import pkgutil
from pathlib import Path


def main() -> None:
    found = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [m.name for m in found if not m.name.startswith("_") and m.name != "timing"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = [name.replace("-", "_") for name in parser.parse_args().names]
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no benchmark {', '.join(unknown)}; there are {', '.join(known)}")
    for name in names or known:
        print(f"\n## {name}\n\n| Work | Beside | Measured | Target |\n|---|---|---|---|")
        for row in importlib.import_module(f".{name}", __package__).run():
            figure = f"{row.figure:,.0f}" if row.figure >= 1000 else f"{row.figure:.3g}"
            target = row.target + (" (MISSED)" if row.met is not None and not row.met else "")
            print(f"| {row.work} | {row.beside} | {figure} {row.unit} | {target} |", flush=True)


if __name__ == "__main__":
    main()
