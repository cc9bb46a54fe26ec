"""Reliability formulas derived in SymPy, emitted as NumPy and verified with mpmath."""
