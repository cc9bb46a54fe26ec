import sys

from .command import allow_large_expressions, main

if __name__ == "__main__":
    allow_large_expressions()
    sys.exit(main())
