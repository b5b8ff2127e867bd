"""The figures of an open road."""
