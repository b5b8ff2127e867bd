from isep.engine.workflow.run import Run

RUN = Run(workflow)
RESULTS = RUN.layout.root


report: "workflow/report/workflow.rst"


include: "workflow/rules/compute.smk"
include: "workflow/rules/stores.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


rule all:
    default_target: True
    input:
        RUN.layout.targets(),
        RUN.tidiness,


onstart:
    RUN.start()


onsuccess:
    RUN.succeed()


onerror:
    RUN.fail()
