"""The paper's figures and a check of its claims, both made from the stores of config/paper.yaml."""
