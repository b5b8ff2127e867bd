"""The claims of the paper, checked against the stores of the default config."""
