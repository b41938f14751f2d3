"""Estimation, alignment, tests of micro against macro, and backtests."""
