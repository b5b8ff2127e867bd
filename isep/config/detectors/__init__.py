"""Read a traffic detector's file, sort its rows by time, and leave out those that a fit cannot trust.

The entry point is `file.read`. `titles` checks the units in the column titles against the config. `clock`
reads the time of each row, and `order` sorts the rows by it. `dropouts` finds the rows that are not real
measurements. `records` holds the rows during these steps. Bad input raises ValueError.
"""
