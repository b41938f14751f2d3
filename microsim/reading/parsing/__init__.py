"""Understand the labels and numbers of each row, and report the faulty ones."""
