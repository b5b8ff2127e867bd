from isep.engine.workflow.layout import PAPER_FIGURES

if RUN.layout.config.paper:
    for figure in PAPER_FIGURES:

        rule:
            name:
                f"plot_{figure}"
            input:
                RUN.sources(figure),
            output:
                report(
                    update(f"{RUN.layout.paper}/figures/{figure}.png"),
                    caption=f"../report/{figure}.rst",
                    category="Paper",
                    labels={"result": figure},
                ),
                update(f"{RUN.layout.paper}/figures/{figure}.pdf"),
            log:
                RUN.log_pattern(f"paper/{figure}"),
            priority: 1
            localrule: True
            run:
                RUN.draw(wildcards, output, log)

    rule claims:
        input:
            RUN.sources("claims"),
        output:
            report(
                update(f"{RUN.layout.paper}/claims.csv"),
                caption="../report/claims.rst",
                category="Paper",
                labels={"result": "claims"},
            ),
            update(f"{RUN.layout.paper}/claims.md"),
        log:
            RUN.log_pattern("paper/claims"),
        localrule: True
        run:
            RUN.draw(wildcards, output, log)
