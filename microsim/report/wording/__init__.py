"""Findings in sentences. Nothing here loads matplotlib."""
