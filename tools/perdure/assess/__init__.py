"""`perdure assess`: from a file to a method, and from its result to text."""
