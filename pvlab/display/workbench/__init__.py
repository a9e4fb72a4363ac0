"""The browser workbench of `pvlab view`: a loopback server, and in `static` the page it serves.

The page only draws. Every number comes from the functions that the commands call.
"""
