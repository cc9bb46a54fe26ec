"""The one way in: from a file or a frame, and a schema, to the columns that a method uses.

`files` and `frames` each make a `table.Table`. From there both take the same path: `parsing` turns
cells into numbers, dates and text, and `reading` settles units and returns `columns.Columns`.
"""
