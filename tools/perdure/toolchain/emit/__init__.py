"""What the targets share: the values that they print from, the printer, names and templates."""
