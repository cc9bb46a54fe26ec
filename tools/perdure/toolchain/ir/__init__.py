"""The intermediate form: a graph of float64 operations, and how it is made and evaluated."""
