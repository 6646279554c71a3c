"""What will happen on each link, and how long a route will take."""
