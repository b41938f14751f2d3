"""Put parsed tables on common axes: totals, gaps, unknowns and age groups."""
