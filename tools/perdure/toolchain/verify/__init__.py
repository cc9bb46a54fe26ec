"""Check a derived expression against its definition, and generated code against the expression.

`checks.verify_formula` does both, through `definitions` and `code`. `coverage` chooses the points
for the code, with `boundaries` and `search`, and `paths` calls the code in every way. Nothing is
imported here, so that commands can read `reports` without loading SymPy.
"""
