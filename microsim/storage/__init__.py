"""The files that work in progress is kept in: arrays, tallies and histories."""
