"""What the conservation laws predict on large scales: for steps, long roads and fluctuations."""
