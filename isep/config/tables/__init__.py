"""Read users' tables, as a spreadsheet, an instrument or a script saves them.

`sources` and `workbooks` turn a file into text, `lines` splits that into cells, `layout` finds the header and
the data, and `table` holds the result. Bad input raises ValueError.
"""
