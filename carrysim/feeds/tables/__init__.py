"""The one reader of users' files.

`files` turns a path into a grid of text, `layout` finds the table in the grid, and `dated` turns the table
into series. `names`, `direction` and `units` settle what a market series means.
"""
