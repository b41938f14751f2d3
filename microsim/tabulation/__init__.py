"""Arrays as labelled tables, and the counts that are derived from a population."""
