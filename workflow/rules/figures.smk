for figure in (
    "fundamental",
    "validation",
    "convergence",
    "headway",
    "waves",
    "space_time",
):

    rule:
        name:
            f"plot_{figure}"
        input:
            RUN.sources(figure),
        output:
            report(
                update(f"{RESULTS}/{{study}}/figures/{figure}.png"),
                caption=f"../report/{figure}.rst",
                category="Studies",
                subcategory="{study}",
                labels={"figure": figure},
            ),
            update(f"{RESULTS}/{{study}}/figures/{figure}.pdf"),
        log:
            RUN.log_pattern(f"{{study}}/{figure}.png"),
        priority: 1
        localrule: True
        run:
            RUN.draw(wildcards, output, log)
