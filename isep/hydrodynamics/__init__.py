"""What the conservation laws predict on large scales: for steps in density, long roads and fluctuations."""
