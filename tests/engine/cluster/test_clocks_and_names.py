"""Nodes whose clocks differ, hosts whose names stand for loopback, and what a failed job is blamed on."""

import socket
import ssl
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509

from isep.config.cluster import parse_cluster
from isep.engine.cluster import address, certificate, job_logs
from tests.engine.cluster.mock_queue import MockQueue


def test_a_clock_that_is_a_day_behind_takes_the_certificate():
    signed = x509.load_pem_x509_certificate(certificate.new_security().tls_ca_file.encode())
    assert signed.not_valid_before_utc < datetime.now(UTC) - timedelta(days=1)


def test_the_root_cause_in_the_log_of_a_real_worker(tmp_path, monkeypatch):
    """To this worker, as to one with a slow clock, the certificate is not valid yet."""
    monkeypatch.setattr(certificate, "_BEFORE", timedelta(minutes=-5))
    security, keys = certificate.new_security(), tmp_path / "keys.pem"
    keys.write_text(security.tls_scheduler_key + security.tls_ca_file)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys)

    def greet(server):
        with suppress(OSError), server.accept()[0] as connection:
            context.wrap_socket(connection, server_side=True)

    with socket.create_server(("127.0.0.1", 0)) as server, (tmp_path / "job.err").open("w") as log:
        threading.Thread(target=greet, args=[server], daemon=True).start()
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            f"tls://127.0.0.1:{server.getsockname()[1]}",
        ]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--tls-ca-file", keys, "--tls-cert", keys, "--death-timeout", "30"]
        subprocess.run(command, cwd=tmp_path, stdout=log, stderr=log, timeout=100)
    assert "not yet valid" not in (tmp_path / "job.err").read_text().strip().splitlines()[-1]
    assert "certificate is not yet valid" in job_logs.last_cause(tmp_path)


def test_a_log_without_a_traceback_gives_its_last_line():
    assert (
        job_logs.root_cause("loading\npython: No module named distributed\n")
        == "python: No module named distributed"
    )


@pytest.mark.parametrize(
    ("resolved", "settings", "is_warned"),
    [
        ("127.0.1.1", {"kind": "slurm"}, True),
        ("192.0.2.1", {"kind": "slurm"}, False),
        ("127.0.1.1", {"kind": "slurm", "interface": "lo"}, False),
        ("127.0.1.1", {}, False),
    ],
)
def test_a_default_address_on_loopback_is_doubted(resolved, settings, is_warned, monkeypatch):
    monkeypatch.setattr(socket, "gethostbyname", lambda name: resolved)
    assert bool(address.loopback_warning(parse_cluster(settings))) == is_warned


@pytest.mark.slow
def test_the_run_and_the_doctor_say_so_before_they_submit(project, tmp_path):
    (project.folder / "sitecustomize.py").write_text(
        "import socket\nsocket.gethostname = lambda: 'localhost'"
    )
    with MockQueue(tmp_path / "queue", "slurm") as queue:
        project.environment |= {
            "PATH": queue.path(project.environment["PATH"]),
            "PYTHONPATH": str(project.folder),
        }
        project.configure(
            cluster={key: value for key, value in queue.settings().items() if key != "interface"}
        )
        for command in (("doctor", "config.yaml"), ("run", "config.yaml", "--", "results/s/kmc.zarr")):
            queue.fail_next("Invalid account")
            output = project.call("isep", *command, succeeds=False)
            assert output.index("Set cluster.interface or cluster.host") < output.index("Invalid account")
