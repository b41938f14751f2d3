"""Deterministic models: the Rogers projection and the expected values of the agents."""
