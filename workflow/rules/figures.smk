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
            RUN.figure_stores(figure),
        output:
            report(
                f"{RESULTS}/{{study}}/figures/{figure}.png",
                caption=f"../report/{figure}.rst",
                category="Studies",
                subcategory="{study}",
                labels={"figure": figure},
            ),
            f"{RESULTS}/{{study}}/figures/{figure}.pdf",
        log:
            RUN.log_pattern(f"{{study}}/{figure}.png"),
        priority: 1
        localrule: True
        run:
            RUN.draw(input, output, log)
