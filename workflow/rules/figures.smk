from isep import methods

for figure, picture in methods.pictures().items():
    for rule_name, formats in RULES.figure_rules(figure).items():

        rule:
            """Draw one figure of a study."""
            name:
                rule_name
            input:
                RULES.inputs(f"plot_{figure}"),
            output:
                report(
                    update(RULES.figure(figure, formats[0])),
                    caption="../report/figure.rst",
                    category="Studies",
                    subcategory="{study}",
                    labels=RULES.labels(f"plot_{figure}", "figure"),
                ),
                [update(RULES.figure(figure, ending)) for ending in formats[1:]],
            log:
                RULES.log(f"plot_{figure}"),
            wildcard_constraints:
                study=RULES.studies(f"plot_{figure}", formats),
            priority: 1
            localrule: True
            params:
                caption=picture.caption,
                settings=RULES.settings(f"plot_{figure}"),
            run:
                RULES.make(output)
