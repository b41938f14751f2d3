"""Mothers and their children: linking, moving together, spaced births and counts of kin."""
