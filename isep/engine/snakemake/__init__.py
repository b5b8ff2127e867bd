"""The code behind the Snakefile: its config, its rules, and its hooks into Snakemake."""
