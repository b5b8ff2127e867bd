"""The lock on a results folder, between real processes, on file systems with and without flock."""

import errno
import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from isep.engine.build import lock
from isep.errors import IsepError

WORKS = 0
HOLDER = """
import fcntl, socket, sys, time
from pathlib import Path
from isep.errors import IsepError
from isep.engine.build.lock import held

folder, number, host, task = Path(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]
def refuse(*_):
    raise OSError(number, "no locks")
if number:
    fcntl.flock = refuse
if host:
    socket.gethostname = lambda: host
if task == "hold":
    with held(folder):
        print(flush=True)
        sys.stdin.read()
else:
    print(flush=True)
    sys.stdin.read()
    turns = 0
    while turns < 20:
        try:
            with held(folder):
                count = int((folder / "count").read_text())
                time.sleep(0.002)
                (folder / "count").write_text(str(count + 1))
                turns += 1
        except IsepError:
            time.sleep(0.001)
"""


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def start(number, host="", task="hold", folder=tmp_path):
            command = [sys.executable, "-c", HOLDER, folder, str(number), host, task]
            process = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            stack.callback(process.kill)
            assert process.stdout.readline()
            return process

        yield start


def take(folder, number=WORKS):
    def refuse(*_):
        raise OSError(number, "no locks")

    with pytest.MonkeyPatch.context() as patch:
        if number:
            patch.setattr("fcntl.flock", refuse)
        with lock.held(folder):
            return list(folder.glob(".isep/claim.*"))


@pytest.mark.parametrize("theirs", [WORKS, 524])
def test_a_holder_excludes_others_until_it_is_killed(tmp_path, start, theirs):
    holder = start(theirs)
    for ours in (WORKS, 524, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
        with pytest.raises(IsepError, match=rf"another run \(process {holder.pid} on .*folder$"):
            take(tmp_path, ours)
    holder.kill()
    holder.wait()
    for ours in (errno.ENOSYS, WORKS, WORKS):
        assert len(take(tmp_path, ours)) == 1
    assert [file.name for file in tmp_path.glob(".isep/*")] == ["lock"]


def test_racing_processes_lose_no_update(tmp_path, start):
    (tmp_path / "count").write_text("0")
    racers = [start(number, task="count") for number in (WORKS, errno.ENOLCK, errno.ENOSYS)]
    for racer in racers:
        racer.stdin.close()
    assert [racer.wait(60) for racer in racers] == [0, 0, 0]
    assert (tmp_path / "count").read_text() == "60"


def test_only_a_shared_flock_shows_a_death_on_another_host(tmp_path, start, monkeypatch):
    holder = start(WORKS, host="elsewhere")
    holder.kill()
    holder.wait()
    with pytest.raises(IsepError, match=r"on elsewhere.*--unlock"):
        take(tmp_path, errno.ENOLCK)
    (tmp_path / "mounts").write_text(f"a / ext4 rw 0 0\nb {tmp_path} lustre rw,localflock 0 0\n")
    with monkeypatch.context() as patch:
        patch.setattr(lock, "_MOUNTS", tmp_path / "mounts")
        with pytest.raises(IsepError, match="--unlock"):
            take(tmp_path)
    assert len(take(tmp_path)) == 1


def test_a_reused_process_number_holds_nothing(tmp_path):
    with lock.held(tmp_path):
        host, (place, pid, birth), _ = json.loads(next(tmp_path.glob(".isep/claim.*")).read_text())
        with pytest.raises(IsepError, match="another run"):
            take(tmp_path)
    (tmp_path / ".isep/claim.old").write_text(json.dumps([host, [place, pid, f"{birth}0"], False]))
    assert len(take(tmp_path)) == 1


def test_unlock_clears_any(project, start):
    holder = start(errno.ENOSYS, folder=project.results)
    (project.results / ".isep/claim.cut").write_text('["ho')
    assert f"process {holder.pid} on" in project.configure().run("--unlock")
    assert len(take(project.results, errno.ENOSYS)) == 1


@pytest.mark.parametrize(
    ("mount", "goes_on"),
    [
        *((f"{kind} rw", False) for kind in ("gpfs", "beegfs", "fuse.glusterfs", "unheard_of")),
        *((mount, False) for mount in ("nfs4 rw,local_lock=flock", "nfs rw,nolock", "lustre rw,localflock")),
        *((mount, True) for mount in ("nfs4 rw,local_lock=none", "lustre rw,flock", "ceph rw")),
    ],
)
def test_another_hosts_claim_is_taken_only_where_its_flock_would_be_seen(
    tmp_path, monkeypatch, mount, goes_on
):
    """Ours succeeds in every case: because that host has died, or because its flock stays there."""
    (tmp_path / "mounts").write_text(f"a / ext4 rw 0 0\nb {tmp_path} {mount} 0 0\n")
    monkeypatch.setattr(lock, "_MOUNTS", tmp_path / "mounts")
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("socket.gethostname", lambda: "elsewhere")
        with lock.held(tmp_path):
            claim = next(tmp_path.glob(".isep/claim.*")).read_text()
    (tmp_path / ".isep/claim.theirs").write_text(claim)
    if goes_on:
        assert len(take(tmp_path)) == 1
    else:
        with pytest.raises(IsepError, match=r"on elsewhere.*--unlock"):
            take(tmp_path)
        assert (tmp_path / ".isep/claim.theirs").exists()
