"""What is known about the scenarios, and the criterion. Knows no graphs."""
