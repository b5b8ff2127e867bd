"""`ssl` is patched on a Python where a dropped connection breaks another, and on no other."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from isep.engine.cluster import certificate, tls


def drop_a_connection(python, folder):
    security, keys = certificate.new_security(), folder / "keys.pem"
    keys.write_text(security.tls_scheduler_key + security.tls_ca_file)
    script = Path(__file__).with_name("dropped_connection.py")
    return subprocess.check_output([python, script, tls.__file__, keys], text=True, timeout=60).strip()


def test_this_python_is_patched_only_if_it_has_the_bug(tmp_path):
    outcome = drop_a_connection(sys.executable, tmp_path)
    assert outcome in ("survives untouched survives", "breaks patched survives")


@pytest.mark.packaging
@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")
def test_a_python_that_has_the_bug_is_mended(tmp_path):
    create = ["micromamba", "create", "-qy", "-p", tmp_path / "env", "-c", "conda-forge"]
    subprocess.run([*create, "python=3.12.15", "openssl=3.6"], check=True)
    assert drop_a_connection(tmp_path / "env/bin/python", tmp_path) == "breaks patched survives"
