from isep.paper.pictures import CLAIMS

if RULES.layout.config.paper:
    for job in RULES.figures_of_the_paper():

        rule:
            """Draw one figure of the paper."""
            name:
                job.rule
            input:
                RULES.inputs(job.rule),
            output:
                report(
                    update(RULES.figure(job.name, job.formats[0], "paper")),
                    caption="../report/figure.rst",
                    category="Paper",
                    labels=RULES.labels(job.rule, "result"),
                ),
                [
                    update(RULES.figure(job.name, ending, "paper"))
                    for ending in job.formats[1:]
                ],
            log:
                RULES.log(job.rule, "paper"),
            priority: 1
            localrule: True
            params:
                caption=job.picture.caption,
                settings=RULES.settings(job.rule),
            run:
                RULES.make(output)

    rule claims:
        """Set each number that the paper states beside the computed one."""
        input:
            RULES.stores(),
        output:
            report(
                update(f"{RULES.layout.paper}/claims.csv"),
                caption="../report/figure.rst",
                category="Paper",
                labels=RULES.labels("claims", "result"),
            ),
            update(f"{RULES.layout.paper}/claims.md"),
        log:
            RULES.log("claims", "paper"),
        localrule: True
        params:
            caption=CLAIMS.caption,
            settings=RULES.settings("claims"),
        run:
            RULES.make(output)
