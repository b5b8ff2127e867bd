"""Read users' tables, as a spreadsheet, an instrument or a script saves them.

The entry point is `table.Table.read`. On the way, `sources` and `workbooks` turn the file into text, and
`lines` splits the text into cells. `layout` and `header` find the titles and the first row of data, and
`odd_rows` finds the lines among the data that are not data. `numerals` and `times` interpret the cells. Bad
input raises ValueError.

The format is guessed from the content. The thresholds of these guesses were chosen by judgement, and are not
derived. Where a wrong guess would silently change a number, the file is refused with a message instead.
"""
