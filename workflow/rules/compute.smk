# Each job here puts one store in place, and leaves a receipt that is named after the settings behind it.
# In all rules, `update` keeps Snakemake from deleting an output before its job, or after a failure.
from isep.engine.workflow.run import IMMEDIATE, SWEPT

for method in IMMEDIATE:

    rule:
        name:
            method
        input:
            RUN.stores_behind(method),
        output:
            update(RUN.receipt_pattern(method)),
        log:
            RUN.log_pattern(f"{{label}}/{method}.{{digest}}"),
        wildcard_constraints:
            label=RUN.labels_with(method),
            digest="[0-9a-f]+",
        priority: 1
        localrule: True
        run:
            RUN.build(output, wildcards, threads, log)


# Their points run on the Dask cluster.
for method in SWEPT:

    rule:
        name:
            method
        output:
            update(RUN.receipt_pattern(method)),
        log:
            RUN.log_pattern(f"{{label}}/{method}.{{digest}}"),
        wildcard_constraints:
            label=RUN.labels_with(method),
            digest="[0-9a-f]+",
        threads: RUN.sweep_threads
        resources:
            mem_mb=lambda wildcards, threads: 1000 * (1 + threads),
        run:
            RUN.build(output, wildcards, threads, log)
