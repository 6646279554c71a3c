"""What the commands on readings, journeys and traces do."""
