"""Place a depot before it is known which towns will grow: a convex program, on CVXPY."""

import cvxpy as cp
import numpy as np

import robf_graphs as robf

towns = np.array([[0, 0], [10, 1], [4, 9], [12, 8]])
trips = {"coast grows": [9, 8, 2, 2], "hills grow": [2, 2, 9, 7], "east grows": [2, 8, 2, 9]}

depot = cp.Variable(2)
distances = cp.hstack([cp.norm(depot - town) for town in towns])
costs = {scenario: np.array(counts) @ distances for scenario, counts in trips.items()}
on_the_plain = [depot[0] + depot[1] <= 12]

evidence = robf.Evidence({("coast grows", "east grows"): 0.4, tuple(trips): 0.6})
plan = robf.convex_program(costs, on_the_plain, evidence, alpha=0.8)
print(f"Build at {depot.value.round(2)}. H = {plan.value:.2f}, {plan.status} by {plan.method}")
