"""What will happen: the scenarios for a departure, its route, its promise, and backtests."""
