"""What the user's own vehicles did: logs of journeys, and traces matched to the roads."""
