"""The paper's theorem, checked on a small ring from its generator."""

from isep.exact.generator import check

__all__ = ["check"]
