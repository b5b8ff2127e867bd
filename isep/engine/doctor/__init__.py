"""`isep doctor`: try what a run will need, and leave nothing behind."""

from collections.abc import Callable

from isep.engine.build.layout import Layout
from isep.engine.doctor import cluster, folders
from isep.engine.doctor.findings import Finding


def examine(layout: Layout, say: Callable[[str], None]) -> bool:
    """Run all checks, pass each finding to `say` as it comes, and return whether a run would work."""
    findings = []

    def report(finding: Finding) -> None:
        findings.append(finding)
        say(str(finding))

    for finding in folders.examine(layout):
        report(finding)
    cluster.examine(layout.config.cluster, layout.hidden / "logs", report)
    return not any(finding.verdict == "FAILED" for finding in findings)
