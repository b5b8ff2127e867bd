"""The dynamics on an open road.

Each kernel module has `prepare(road)`, which builds its tables, and
`advance(traffic, tables, windows, span)`. That runs all replicas through so many windows of the length
`span`, and notes the occupation: after each, or in `convoy` during each.
"""
