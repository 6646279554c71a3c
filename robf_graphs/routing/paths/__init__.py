"""The exact search for a path whose costs do not depend on the clock."""
