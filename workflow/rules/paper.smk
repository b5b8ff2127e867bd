from isep.paper.pictures import CLAIMS, FIGURES

if RULES.layout.config.paper:
    for picture in FIGURES:

        rule:
            """Draw one figure of the paper."""
            name:
                f"plot_{picture.name}"
            input:
                RULES.inputs(f"plot_{picture.name}"),
            output:
                report(
                    update(RULES.figure(picture.name, "png", "paper")),
                    caption="../report/figure.rst",
                    category="Paper",
                    labels=RULES.labels(f"plot_{picture.name}", "result"),
                ),
                update(RULES.figure(picture.name, "pdf", "paper")),
            log:
                RULES.log(f"plot_{picture.name}", "paper"),
            priority: 1
            localrule: True
            params:
                caption=picture.caption,
                settings=RULES.settings(f"plot_{picture.name}"),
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
