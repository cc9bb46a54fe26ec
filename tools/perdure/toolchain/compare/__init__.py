"""What a revision does to the numbers: the work behind `perdure diff`."""
