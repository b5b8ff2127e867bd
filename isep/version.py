"""The installed release. Looking it up takes longer than the rest of `import isep`."""

from importlib.metadata import version

__version__ = version("isep")
