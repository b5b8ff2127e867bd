"""Dask's dashboard, built when it is first opened. Bokeh would else hold up every run's start."""

from typing import Any

from tornado import web


class OnFirstVisit(web.Application):
    """Stands in for the dashboard among the scheduler's web applications."""

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self._scheduler = scheduler

    def find_handler(self, request: Any, **options: Any) -> Any:
        from distributed.dashboard.scheduler import connect

        site = self._scheduler.http_application
        site.applications.remove(self)
        connect(site, self._scheduler.http_server, self._scheduler)
        return site.find_handler(request, **options)
