"""What a config makes, what of it is stale, and making it. Snakemake and `isep.run` both call this."""
