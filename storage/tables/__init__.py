"""The reader of the tables that economists download, as they come.

`files` turns a file into rows of cells, `layout` finds the tables among them, and a `Table` gives its columns as
numbers and dates. `stored` keeps the series that were read with a run.
"""
