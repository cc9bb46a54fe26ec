"""The command line of the studies."""

import argparse
import importlib
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from joblib import parallel_config

from .figures import Figure
from .sampling import Sampler

DEFAULT_SAMPLES = 1000
# The studies of mutations and of life formulas simulate nothing, and have commands of their own.
_RUNNER = {"command", "figures", "life_formulas", "mutation", "sampling", "verdicts"}


def study_names() -> list[str]:
    """Every module beside the runner's own is a study, unless its name starts with ``_``."""
    found = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return sorted(name for name in found if name not in _RUNNER and not name.startswith("_"))


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at ``address``."""
    from distributed import Client

    with Client(address), parallel_config(backend="dask"):
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the studies' tables. Return 1 if a target is missed."""
    known = study_names()
    parser = _parser(known)
    options = parser.parse_args(arguments)
    names = [name.replace("-", "_") for name in options.names] or known
    for name in names:
        if name not in known:
            parser.error(f"no study is named {name!r}; choose from {', '.join(known)}")

    targets: list[Figure] = []
    with ExitStack() as stack:
        if options.dask:
            try:
                stack.enter_context(cluster(options.dask))
            except ImportError:
                parser.error("--dask needs the package 'distributed'")
            except (OSError, ValueError) as error:
                parser.error(f"cannot reach a Dask scheduler at {options.dask}: {error}")
        for name in names:
            study = importlib.import_module(f"{__package__}.{name}")
            samples = options.samples or getattr(study, "SAMPLES", DEFAULT_SAMPLES)
            print(f"## {name}: {samples:,} samples a cell, seed {options.seed}\n", flush=True)
            for table in study.run(Sampler(name, samples, options.seed, options.workers or -1)):
                print(table.markdown(), end="\n\n", flush=True)
                targets += table.targets
    met = sum(not figure.missed for figure in targets)
    print(f"{met} of {len(targets)} targets met.")
    return int(met < len(targets))


def _parser(known: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m studies",
        description="Measure the methods on simulated data. Exits 1 if a target is missed.",
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)} (default: all)")
    add("--samples", type=_whole(2), metavar="N", help="samples a cell (default: the study's own)")
    add("--seed", type=_whole(0), default=0, metavar="S", help="default: 0")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=_whole(1), metavar="N", help="local processes (default: one a core)")
    add("--dask", metavar="ADDRESS", help="send the work to this Dask scheduler")
    return parser


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return parse
