"""A day for a fleet: which vehicle serves which stops, in which order, and when it leaves."""
