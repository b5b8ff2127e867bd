"""`isep doctor`: try what a run will need, and leave nothing behind."""

from collections.abc import Callable

from isep.engine.build.layout import Layout
from isep.engine.doctor import cluster, folders
from isep.engine.doctor.findings import Finding


def examine(layout: Layout, say: Callable[[str], None]) -> bool:
    """Check the results folder and the cluster, and return whether a run of this config would work.

    The result of each check is passed to `say` as it comes.
    """
    findings = []

    def report(finding: Finding) -> None:
        findings.append(finding)
        say(str(finding))

    for finding in folders.examine(layout):
        report(finding)
    cluster.examine(layout.config.cluster, layout.hidden / "logs", report)
    return not any(finding.verdict == "FAILED" for finding in findings)
