"""From the outcomes of a build to a package on disk. No SymPy loads here."""
