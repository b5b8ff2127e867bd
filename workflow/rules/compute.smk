# One job makes one store of one study. It replaces the store whole, so `update` keeps the old one until then.
from isep import methods
from isep.methods.base import Swept


rule theory:
    """Evaluate the closed forms of the infinite road."""
    output:
        update(directory(RULES.store("theory"))),
    log:
        RULES.log("theory"),
    wildcard_constraints:
        study=RULES.studies("theory"),
    priority: 1
    localrule: True
    resources:
        mem_mb=RULES.memory("theory"),
    params:
        settings=RULES.settings("theory"),
    run:
        RULES.make(output)


rule canonical:
    """Solve every ring of a study exactly, on the Dask cluster."""
    output:
        update(directory(RULES.store("canonical"))),
    log:
        RULES.log("canonical"),
    wildcard_constraints:
        study=RULES.studies("canonical"),
    threads: RULES.threads
    resources:
        **RULES.runtime("canonical"),
        mem_mb=RULES.memory("canonical"),
    params:
        settings=RULES.settings("canonical"),
    run:
        RULES.make(output, threads)


rule kmc:
    """Simulate every ring of a study on the Dask cluster."""
    output:
        update(directory(RULES.store("kmc"))),
    log:
        RULES.log("kmc"),
    wildcard_constraints:
        study=RULES.studies("kmc"),
    threads: RULES.threads
    resources:
        **RULES.runtime("kmc"),
        mem_mb=RULES.memory("kmc"),
    params:
        settings=RULES.settings("kmc"),
    run:
        RULES.make(output, threads)


rule convergence:
    """Fit how the rings approach the infinite road."""
    input:
        RULES.inputs("convergence"),
    output:
        update(directory(RULES.store("convergence"))),
    log:
        RULES.log("convergence"),
    wildcard_constraints:
        study=RULES.studies("convergence"),
    priority: 1
    localrule: True
    resources:
        mem_mb=RULES.memory("convergence"),
    params:
        settings=RULES.settings("convergence"),
    run:
        RULES.make(output)


# The other methods of the registry have the same form.
for kind in methods.KINDS:
    method = kind.name
    if method in ("theory", "canonical", "kmc", "convergence"):
        continue

    rule:
        """Compute every point of this method of a study on the Dask cluster."""
        name:
            method
        input:
            RULES.inputs(method),
        output:
            update(directory(RULES.store(method))),
        log:
            RULES.log(method),
        wildcard_constraints:
            study=RULES.studies(method),
        localrule: not issubclass(kind, Swept)
        threads: RULES.threads
        resources:
            **RULES.runtime(method),
            mem_mb=RULES.memory(method),
        params:
            settings=RULES.settings(method),
        run:
            RULES.make(output, threads)


rule best_model:
    """Write the best model of a calibration as a config, with a work zone to start from."""
    input:
        RULES.inputs("best_model"),
    output:
        update(RULES.document("best_model")),
    log:
        RULES.log("best_model"),
    wildcard_constraints:
        study=RULES.studies("best_model"),
    localrule: True
    params:
        settings=RULES.settings("best_model"),
    run:
        RULES.make(output)
