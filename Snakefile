from snakemake.utils import min_version

from isep.engine.snakemake.session import Session

min_version("9.22")

SESSION = Session.of(workflow)
RULES = SESSION.enter(config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/compute.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/stores.smk"


rule:
    """Make every store and figure of the config."""
    name:
        SESSION.name_of_all()
    default_target: True
    input:
        RULES.everything,


# Within another workflow, the hooks are that workflow's.
if not SESSION.is_embedded:

    onsuccess:
        SESSION.summarise()

    onerror:
        SESSION.point_to_logs()


SESSION.leave()
