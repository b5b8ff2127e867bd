# Makes a store a target and an input. Its path does not tell the settings, as that of its receipt does.
rule store:
    input:
        RUN.receipt,
    output:
        update(directory(f"{RUN.layout.root}/{{study}}/{{name}}.zarr")),
    log:
        RUN.log_pattern("{study}/{name}.zarr"),
    wildcard_constraints:
        **RUN.store_constraints(),
    priority: 2
    localrule: True
    threads: 0
    run:
        RUN.confirm(wildcards, log)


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
