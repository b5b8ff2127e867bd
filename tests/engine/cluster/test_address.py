"""An existing scheduler, which these tests start on loopback."""

import json
import socket

import pytest
from distributed import Security

from tests.harness import assert_equals_simulate, finish, until

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


def start_scheduler(project, *flags):
    project.start("dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "scheduler.json", *flags)
    file = project.folder / "scheduler.json"
    return json.loads(until(lambda: file.exists() and file.read_text().endswith("}") and file.read_text()))[
        "address"
    ]


@pytest.mark.slow
def test_a_scheduler_file_with_tls(project):
    keys = Security.temporary()
    (project.folder / "cert.pem").write_text(keys.tls_ca_file)
    (project.folder / "key.pem").write_text(keys.tls_client_key)
    flags = ("--tls-ca-file", "cert.pem", "--tls-cert", "cert.pem", "--tls-key", "key.pem")
    address = start_scheduler(project, "--protocol", "tls", *flags)
    worker = project.start("dask", "worker", address, *LOOPBACK, "--nthreads", "2", "--no-nanny", *flags)
    tls = {"ca_file": "cert.pem", "cert": "cert.pem", "key": "key.pem"}
    project.configure(cluster={"kind": "address", "scheduler_file": "scheduler.json", "tls": tls}).build()
    assert_equals_simulate(project.store(), time=50, replicas=20)
    assert worker.poll() is None  # a cluster that isep did not start is left running


@pytest.mark.slow
def test_no_worker_and_then_one_of_another_version(project):
    address = start_scheduler(project)
    project.configure(cluster={"kind": "address", "address": address, "timeout": 2})
    assert "no worker arrived within cluster.timeout = 2 s" in project.build(succeeds=False)

    run = project.configure(cluster={"kind": "address", "address": address}).start_store()
    record = project.folder / "older" / "isep-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: isep\nVersion: 0.0.1\n")
    project.start(
        "env", "PYTHONPATH=older", "dask", "worker", address, *LOOPBACK, "--nthreads", "1", "--no-nanny"
    )
    assert "has isep 0.0.1, but this run has" in finish(run, succeeds=False)
    assert not project.saved()


def test_an_unreachable_scheduler(project):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        project.configure(cluster={"kind": "address", "address": address, "timeout": 1})
        assert f"cannot reach the scheduler at {address}" in project.build(succeeds=False)
