"""Measure the verifier: plant one fault at a time, and count those that it catches."""
