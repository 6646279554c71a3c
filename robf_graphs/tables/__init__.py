"""Bytes or a data frame in, typed columns with their roles out. Knows no format of graphs."""
