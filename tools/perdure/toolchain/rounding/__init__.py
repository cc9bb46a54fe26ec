"""Prove a bound on a program's rounding error. `docs/rounding.md` states the theorem.

`search` cuts the arguments' ranges into boxes. On each box, `paths` follows every route through the
program's `graph`, and `steps` and `functions` give the range of each computed value (`intervals`)
and how it passes on its operands' errors. `errors` adds those up. `bounds` holds the result.

The result goes into generated code, so it must be the same on every machine. Only operations that
IEEE 754 fixes, rationals and mpmath are used, and every budget is a count.
"""
