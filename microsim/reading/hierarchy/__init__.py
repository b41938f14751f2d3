"""Regions within regions, and totals that are not labelled as totals."""
