"""Read a traffic detector's file, sort its rows by time, and leave out those that a fit cannot trust.

`file` reads it. `titles` holds the columns' titles against the config's units, `clock` and `order` sort
the rows by time, and `dropouts` finds the rows that are no measurements. Bad input raises ValueError.
"""
