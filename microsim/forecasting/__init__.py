"""Forecasts from the known years: their trend, its intervals, and backtests of both."""
