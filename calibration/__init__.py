"""Estimation, alignment, tests of micro against macro, and backtests."""

import microsim.aliases  # noqa: F401  (it keeps the names that have moved)
