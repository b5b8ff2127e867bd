"""From a detector's file to the rows that a fit can trust.

`file` reads it. `titles` holds the columns' titles against the config's units, `clock` and `order` sort
the rows by time, and `dropouts` finds the rows that are no measurements. Bad input raises ValueError.
"""
