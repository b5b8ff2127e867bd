"""The figures of a study. They show what the stores hold, and at most evaluate a formula on a finer grid.

Each figure is a module with a function `draw`, which takes the stores by name. `style`, `panel`, `selection`
and `sheets` hold what the figures share.
"""
