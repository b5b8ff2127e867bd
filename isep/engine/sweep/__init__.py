"""Compute the points of a sweep: plan what is missing, run it on the cluster, and checkpoint the results.

A point is one combination of parameters, and a piece is a range of consecutive replicas of one point. A task
is a list of pieces that goes to one worker. With a `rel_error`, the replicas of a point are run in rounds
until its error bar is small enough.

`plan` and `work` find the missing pieces, and `cost` estimates their CPU time. `ledger` packs them into
tasks, with `bundle` for cheap points. `driver` sends the tasks to the workers, which run `task`.
`checkpoints` and `pooled` keep the results on disk, in the format of `records`.
"""
