"""Mihailov's planning cycle: from a regional plan to the incentives that staff it."""
