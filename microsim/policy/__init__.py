"""Experiments: `design` lists the models, `arms` runs them, and `effects` compares them."""
