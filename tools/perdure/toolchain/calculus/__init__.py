"""Formulas that Perdure derives from an author's: derivatives, and a life model's functions."""
