"""The native extension of a generated package, whose C is in the folder `_native`.

`build` compiles it, `check` holds it to the NumPy code, `extension` loads it, and `loops` runs it.
`hook` has a wheel include it. That runs before NumPy is installed, so nothing is imported here.
"""
