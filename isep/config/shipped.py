"""The paths of the workflow files and example configs that come with isep.

They are inside the package if it is installed from a wheel, and beside it in a checkout.
"""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

SNAKEFILE = ROOT / "Snakefile"
PROFILE = ROOT / "profiles" / "default"
PAPER_CONFIG = ROOT / "config" / "paper.yaml"
SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.json"
STARTER_CONFIG = ROOT / "config" / "starter.yaml"
