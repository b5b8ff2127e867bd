"""What only moves data: the sweep, the cluster, the stores and the workflow."""
