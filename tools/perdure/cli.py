"""The `perdure` command: picks a subcommand and turns its failures into an exit status."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from . import __version__
from .system.errors import PerdureError

# Each is a module of `commands`. Only the one asked for is imported, so `assess` never loads SymPy
# and `build` never loads the generated package.
COMMANDS = {
    "build": "derive, prove, stabilise, emit and verify the formulas",
    "verify": "check the generated code that is on disk",
    "diff": "show what a revision does to the numbers",
    "explain": "show a formula's derivation, domain and accuracy",
    "handbook": "write every formula's record as one HTML page",
    "init": "make a workspace for formulas of your own",
    "assess": "run a life-assessment method on a table",
    "demo": "run all five methods on samples",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and give its exit status: 0 done, 1 a check failed, 2 bad input."""
    for stream in (sys.stdout, sys.stderr):
        # A console that lacks a letter should show an escape, not lose the whole answer.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except PerdureError as error:
        print(f"perdure: {error}", file=sys.stderr)
        return error.exit_status
    except OSError as error:
        if _is_closed_pipe(error):
            # Python flushes again at exit, and would complain there.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        prefix = f"{error.filename}: " if error.filename else ""
        print(f"perdure: {prefix}{error.strerror or error}", file=sys.stderr)
        return 2
    return status


def _is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as an invalid argument, with no file's name."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def _run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="perdure", description="Verified reliability formulas, and methods built on them."
    )
    parser.add_argument("--version", action="version", version=f"perdure {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = import_module(f"perdure.commands.{name}")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    return int(arguments.run(arguments))
