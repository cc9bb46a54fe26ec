"""The subcommands of `perdure`. Each module has `configure(parser)` and `run(arguments)`."""
