import sys

from .command import main

if __name__ == "__main__":
    # As in a build: exact rationals can be long, and nesting is deep.
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(3_000)
    sys.exit(main())
