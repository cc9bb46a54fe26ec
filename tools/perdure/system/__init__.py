"""Errors, files, private packages and pages: what every other layer needs of the system."""
