rule store:
    """Make every store, and no figure."""
    input:
        RULES.stores(),


rule tidy:
    """Set aside the stores and figures that the config no longer has."""
    output:
        touch(str(RULES.jobs.tidy)),
    log:
        str(RULES.jobs.tidy.log),
    localrule: True
    run:
        RULES.make(output)
