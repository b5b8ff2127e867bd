"""The dynamics of a hop rule. A hop of particle i by k sites takes k from headway i, and gives it to i − 1.

Each kernel module has `prepare(table)`, which builds its tables, and `advance(rings, tables, windows, span)`.
That runs each ring for `windows` times `span`, and returns True. If it returns False, the same call goes on.
Rates are data to every kernel, so no rule compiles one anew.
"""
