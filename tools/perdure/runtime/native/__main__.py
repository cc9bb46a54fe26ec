"""`python -m PACKAGE._runtime.native` compiles the extension of a package that is installed."""

import sys
from pathlib import Path

from .build import build_extension

if __name__ == "__main__":
    sys.exit(build_extension(Path(__file__).resolve().parents[2]) or 0)
