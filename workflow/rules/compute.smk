# Each job here puts one store in place, and leaves a receipt that is named after the settings behind it.
# In all rules, `update` keeps Snakemake from deleting an output before its job, or after a failure.
from isep.engine.workflow.run import SWEPT


wildcard_constraints:
    label=r"[\w-]+",
    digest="[0-9a-f]+",


rule theory:
    output:
        update(RUN.receipt_pattern("theory")),
    log:
        RUN.log_pattern("{label}/theory.{digest}"),
    priority: 1
    localrule: True
    run:
        RUN.build(rule, wildcards, threads, log)


# canonical, kmc, waves, generator and trajectory: their points run on the Dask cluster.
for method in SWEPT:

    rule:
        name:
            method
        output:
            update(RUN.receipt_pattern(method)),
        log:
            RUN.log_pattern(f"{{label}}/{method}.{{digest}}"),
        threads: RUN.sweep_threads
        resources:
            mem_mb=lambda wildcards, threads: 1000 * (1 + threads),
        run:
            RUN.build(rule, wildcards, threads, log)


rule convergence:
    input:
        RUN.fitted_stores,
    output:
        update(RUN.receipt_pattern("convergence")),
    log:
        RUN.log_pattern("{label}/convergence.{digest}"),
    priority: 1
    localrule: True
    run:
        RUN.build(rule, wildcards, threads, log)
