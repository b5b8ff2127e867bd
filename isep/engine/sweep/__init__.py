"""From points to saved results: plan what is missing, run it on the cluster, save it as it arrives."""
