"""Curves of speed against density, fitted to measured traffic."""
