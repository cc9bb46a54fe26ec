"""What a script is written in, and how its formulas are loaded and read back."""
