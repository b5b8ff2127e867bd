# Snakemake reads this by itself.
keep-going: true  # one failing point does not stop the other studies
nolock: true  # Snakemake's lock outlives kill -9; isep takes one that does not
rerun-incomplete: true
scheduler: greedy  # the default starts a solver for each decision
logger: isep  # leaves the terminal to the plan, the progress and the errors
