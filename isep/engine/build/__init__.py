"""List the jobs of a config, find the stale ones, and do them, for both Snakemake and `isep.run`."""
