#!/usr/bin/env bash
# The head job: it runs Snakemake and Dask's scheduler, and submits the workers' jobs.
# Usage: sbatch head.sbatch CONFIG [more arguments of `isep run`], with isep's environment active.
# If it reaches its time limit, submit it again. It goes on where it stopped.
#SBATCH --job-name=isep-head
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=1-00:00:00
#SBATCH --output=isep-head-%j.log
# A warning before the time limit leaves time to cancel the workers' jobs.
#SBATCH --signal=B:TERM@60

exec isep run --cores "${SLURM_CPUS_PER_TASK:-2}" "$@"
