"""From users' tables to readings and journeys."""
