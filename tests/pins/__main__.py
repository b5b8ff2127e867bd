"""Renew the pins. It refuses, and writes nothing, if numbers have changed under a released revision."""

import argparse
import subprocess
import sys

from tests.harness import REPO
from tests.pins import contents, pin


def renew(subjects, released):
    """Returns the complaints. `released` gives the pin that users may have results of, or None."""
    now = {name: pin.of(subject) for name, subject in subjects.items()}
    complaints = [pin.unannounced(name, subjects[name], released(name), now[name]) for name in subjects]
    if any(complaints):
        return list(filter(None, complaints))
    for name, new in now.items():
        old = pin.kept(name)
        if not old or old.revision != new.revision or old.changes(new):
            pin.file(name).parent.mkdir(parents=True, exist_ok=True)
            pin.file(name).write_bytes(new.to_bytes())
            print(f"{name}: {(old.changes(new) or 'only its revision') if old else 'new'}")
    for unused in set(pin.FOLDER.glob("*/*.xz")) - set(map(pin.file, subjects)):
        unused.unlink()
    return []


def _git(*words):
    return subprocess.run(["git", *words], cwd=REPO, capture_output=True, check=False)


def main():
    parser = argparse.ArgumentParser(prog=pin.RENEW, description=__doc__)
    parser.add_argument(
        "--released", default="HEAD", metavar="COMMIT", help="the last commit that users may have run (HEAD)"
    )
    commit = parser.parse_args().released
    if _git("rev-parse", "--verify", f"{commit}^{{commit}}").returncode:
        parser.error(f"git knows no commit {commit} here")

    def released(name):
        data = _git("show", f"{commit}:./{pin.file(name).relative_to(REPO).as_posix()}").stdout
        return pin.Pin.from_bytes(data) if data else None

    sys.exit("\n".join(renew(contents.subjects(), released)) or None)


if __name__ == "__main__":
    main()
