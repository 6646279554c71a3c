"""Readings over time, the scenarios for a departure, promises and backtests."""
