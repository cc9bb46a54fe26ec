"""What only the report shows: the whole question, and how well the model fits the data.

Each method's module defines `question(result, words)` and `diagnostics(result, inputs)`, with the
values of `parts`. They run only for a report, so an assessment does not pay for them.
"""
