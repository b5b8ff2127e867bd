"""Running a config: the jobs, the cluster that computes their points, the stores and the workflow."""
