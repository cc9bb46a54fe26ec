"""Results in words and plots. Each method's module has a `describe` and a `plot`."""
