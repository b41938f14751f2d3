"""Scenarios and their effects."""
