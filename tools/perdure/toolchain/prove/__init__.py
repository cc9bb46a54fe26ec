"""Settles the claims of a derivation."""
