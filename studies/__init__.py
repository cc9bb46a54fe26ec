"""Seeded simulation studies of the methods: ``python -m studies``."""
