from isep import methods

for figure, picture in methods.pictures().items():

    rule:
        """Draw one figure of a study."""
        name:
            f"plot_{figure}"
        input:
            RULES.inputs(f"plot_{figure}"),
        output:
            report(
                update(RULES.figure(figure, "png")),
                caption="../report/figure.rst",
                category="Studies",
                subcategory="{study}",
                labels=RULES.labels(f"plot_{figure}", "figure"),
            ),
            update(RULES.figure(figure, "pdf")),
        log:
            RULES.log(f"plot_{figure}"),
        wildcard_constraints:
            study=RULES.studies(f"plot_{figure}"),
        priority: 1
        localrule: True
        params:
            caption=picture.caption,
            settings=RULES.settings(f"plot_{figure}"),
        run:
            RULES.make(output)
