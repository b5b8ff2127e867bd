"""The dynamics in headways: headway i hands I sites to i − 1 or i + 1 at rate r* u(g_i) or l* u(g_i).

Each kernel module has `prepare(model, rates)`, which builds its tables, and
`advance(rings, tables, last_window, span, budget)`. That runs each ring through windows of its `span`,
observing it at the end of each. It returns True at `last_window`, or False after about `budget` steps.
"""
