"""`isep.run` in a real Jupyter kernel."""

import psutil
import pytest
from jupyter_client import KernelManager

from tests.harness import SMALL, assert_equals_simulate


@pytest.fixture
def kernel(project, tmp_path):
    manager = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel(
        cwd=project.folder, env=project.environment | {"IPYTHONDIR": str(tmp_path / "ipython")}
    )
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(120)
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_an_interrupt_and_a_second_call(project, kernel):
    manager, client = kernel

    def cell(code, interrupt=False):
        """The name of its error, the frames of its bar, and what it printed."""
        frames, printed, interrupted = [], [], []

        def note(message):
            content = message["content"]
            if message["msg_type"] == "stream":
                printed.append(content["text"])
            elif message["msg_type"].endswith("display_data"):
                frames.append((message["msg_type"], content["data"]["text/html"]))
                if interrupt and not interrupted and project.saved("*.state"):
                    interrupted.append(manager.interrupt_kernel())

        reply = client.execute_interactive(code, output_hook=note, timeout=200, stop_on_error=False)
        return reply["content"].get("ename"), frames, "".join(printed)

    assert cell("import asyncio, isep; asyncio.get_running_loop()")[0] is None
    endless = {**SMALL, "kmc": {"L": 1000, "time": 1e8, "replicas": 16}}
    error, _, printed = cell(f"isep.run({ {'studies': {'s': endless}} })", interrupt=True)
    assert (error, "Finished work is saved" in printed) == ("KeyboardInterrupt", True)
    assert psutil.Process(manager.provisioner.pid).children(recursive=True) == []

    error, frames, printed = cell(f"tree = isep.run({ {'seed': 7, 'studies': {'s': SMALL}} })")
    assert error is None and "Computing 2 of 2" in printed and "%|" not in printed
    assert [kind for kind, _ in frames].count("display_data") == 1
    assert "<progress" in frames[-1][1] and "100%" in frames[-1][1]
    assert_equals_simulate(project.store(), time=50, replicas=20)
    assert cell("print(tree['s/kmc'].current.size)")[2] == "2\n"
    assert cell("isep.run({})")[0] == "ConfigError"
