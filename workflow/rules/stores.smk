wildcard_constraints:
    study="[^/.][^/]*",
    name="[a-z]+",


# Snakemake deletes an output before its job starts, so this job only gives a finished store its name.
rule store:
    input:
        RUN.receipt,
    output:
        directory(f"{RESULTS}/{{study}}/{{name}}.zarr"),
    log:
        RUN.log_pattern("{study}/{name}.zarr"),
    priority: 2
    localrule: True
    threads: 0
    run:
        RUN.publish(wildcards, log)


# Wanted only while the folder holds something that has to be set aside.
rule tidy:
    output:
        touch(str(RUN.tidy_marker)),
    log:
        RUN.log_pattern("tidy"),
    localrule: True
    threads: 0
    run:
        RUN.tidy(log)
