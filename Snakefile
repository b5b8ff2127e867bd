from isep.engine.workflow.session import Session

ISEP = Session.of(workflow)
RUN = ISEP.enter(config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/compute.smk"
include: "workflow/rules/stores.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


rule:
    name:
        ISEP.name_of_all()
    default_target: True
    input:
        RUN.layout.targets(),
        RUN.tidiness,


ISEP.leave()
