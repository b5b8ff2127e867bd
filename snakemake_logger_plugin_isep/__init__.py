"""The Snakemake logger `isep`, which keeps the terminal quiet. Snakemake finds it by this package's name.

While jobs run it shows only warnings and errors, unless a flag asks for detail or a cluster executor is in
use. Snakemake's own log file still gets everything.
"""

import sys
from logging import WARNING, LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_OUR_ERROR = "JobFailed"  # raised only after the user has been told its cause


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        flags = self.common_settings
        self._wants_detail = any(
            (flags.dryrun, flags.verbose, flags.printshellcmds, flags.debug_dag, flags.show_failed_logs)
        )
        self._is_calm = self._has_explained = False

    def emit(self, record: LogRecord) -> None:
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED:
            self._is_calm = not self._wants_detail
        elif event == LogEvent.RESOURCES_INFO and hasattr(record, "nodes"):
            self._is_calm = False
        if event == LogEvent.ERROR and _OUR_ERROR in record.getMessage():
            self._has_explained = True
            return
        is_news = record.levelno >= WARNING and not (event == LogEvent.JOB_ERROR and self._has_explained)
        if (is_news or not self._is_calm) and (text := self.format(record)) not in ("", "None"):
            gap = "\n" if event == LogEvent.JOB_INFO else ""
            print(f"{gap}{text}", file=sys.stdout if self.common_settings.stdout else sys.stderr, flush=True)
