"""Figures. They read stores, and compute no physics."""
