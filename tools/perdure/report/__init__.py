"""Results to look at: plots, the HTML report and the display in a notebook."""
