"""All that a forecast learns from the earlier days."""
