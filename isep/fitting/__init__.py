"""Fits to simulated, exact or measured data, which give limits, exponents and curves with error bars."""
