"""Estimation, alignment, tests of micro against macro, and backtests."""

import microsim  # noqa: F401  (it keeps the names that have moved)
