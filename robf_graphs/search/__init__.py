"""What all exact searches share: the objective, its bounds, branching, limits and CP-SAT."""
