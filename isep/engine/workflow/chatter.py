"""Which of Snakemake's messages reach the terminal. Its log gets them all."""

import re
from collections.abc import Callable
from logging import WARNING, LogRecord

from snakemake_interface_logger_plugins.common import LogEvent

from isep.engine.workflow import internals

_GREETING = "Assuming unrestricted shared filesystem"
_STEPS = ("Select jobs to", "Execute ", "Exiting because a job")
# The job before rule `store` has put its output in place, as it should.
_FALSE_ALARM = re.compile(r"output files of rule \w*store were not present .*\.zarr", re.DOTALL)


class ReportedError(Exception):
    """Fails a job whose cause is told to the user in plain words, so Snakemake need not show a traceback."""


def skip_greeting() -> None:
    """What Snakemake says before it reads the Snakefile, and so before it has a log."""
    internals.LOGGER.addFilter(lambda record: not str(record.msg).startswith(_GREETING))


def hide_false_alarms() -> None:
    _show_only(lambda record: not _FALSE_ALARM.search(str(record.msg)))
    _show_only(lambda record: ReportedError.__name__ not in str(record.msg))


def hide_steps() -> None:
    _show_only(lambda record: not str(record.msg).startswith(_STEPS))


def hide_all_but_faults(is_explained: Callable[[], bool]) -> None:
    """That a job has failed is no news if we are going to say why."""
    _show_only(
        lambda record: (
            record.levelno >= WARNING
            and not (getattr(record, "event", None) == LogEvent.JOB_ERROR and is_explained())
        )
    )


def _show_only(is_news: Callable[[LogRecord], bool]) -> None:
    for handler in internals.terminal():
        handler.addFilter(is_news)
