"""The flags that the commands on a folder of scripts share."""

import argparse
import math
from pathlib import Path

from ..toolchain.pipeline.jobs import TIME_LIMIT, default_time_limit
from ..toolchain.targets import DEFAULT_TARGET, load_target, target_names


def add_derivations(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--derivations", type=Path, metavar="DIR", help="the scripts (default: the workspace's)"
    )


def add_folders(parser: argparse.ArgumentParser) -> None:
    add_derivations(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the package's own folder (default: the workspace's)",
    )
    add_time_limit(parser)


def add_target(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--target",
        choices=target_names(),
        default=DEFAULT_TARGET,
        help="; ".join(f"{name}: {load_target(name).summary}" for name in target_names())
        + " (default: %(default)s)",
    )


def target_folder(arguments: argparse.Namespace, out: Path) -> Path:
    """The package's folder for the chosen target, which must be able to run here."""
    target = load_target(arguments.target)
    target.check_available()
    return out if arguments.out else out.with_name(out.name + target.folder_suffix)


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit",
        type=seconds,
        default=default_time_limit(),
        metavar="SECONDS",
        help=f"for one stage of a formula, or one point (default: {TIME_LIMIT:g})",
    )


def seconds(text: str) -> float:
    if not 0 < (value := float(text)) <= math.inf:
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return value
