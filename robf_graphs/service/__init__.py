"""HTTP in, JSON out. One process takes the requests, and worker processes answer them."""
