"""Read, check and hold a data set."""
