"""Declare, prove, stabilise, emit, verify and compare formulas. Knows no particular formula."""
