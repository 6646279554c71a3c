"""Dates, times of day and the local clock, as tables and users write them."""
