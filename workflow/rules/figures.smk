from isep import methods

for figure, picture in methods.pictures().items():

    rule:
        name:
            f"plot_{figure}"
        input:
            RUN.sources(figure),
        output:
            report(
                update(f"{RUN.layout.root}/{{study}}/figures/{figure}.png"),
                caption="../report/figure.rst",
                category="Studies",
                subcategory="{study}",
                labels={"figure": figure},
            ),
            update(f"{RUN.layout.root}/{{study}}/figures/{figure}.pdf"),
        log:
            RUN.log_pattern(f"{{study}}/{figure}.png"),
        wildcard_constraints:
            study=RUN.studies_with(figure),
        priority: 1
        localrule: True
        params:
            caption=picture.caption,
        run:
            RUN.draw(wildcards, output, log)
