"""The methodologist's commands. Each has `configure(parser)` and `run(arguments)`."""
