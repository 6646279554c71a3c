"""The MINSAT instance with which the paper shows that α < 1 is hard even over a polytope.

A scenario is a clause, and costs 1 for each of its literals that is true. With equal mass on all
sets of nine among twelve scenarios, the lower expectation is 0 exactly when at most four clauses
hold. The optimum is 2α. (The choice printed in the paper's Table 1 misses it by (1 − α) / 220.)
"""

import numpy as np

import robf_graphs as robf

clauses = [(1, -2), (-2, 3), (1, 3), (-3, 4), (1, -4), (-2, -4), (-1, 2), (1, 2)]
literals = [sign * number for number in range(1, 6) for sign in (1, -1)]
costs = [
    [literal in clause for clause in clauses] + [2 * (abs(literal) == 5)] * 4
    for literal in literals
]
one_of_each_pair = {"A_eq": np.eye(5).repeat(2, axis=1), "b_eq": np.ones(5)}
evidence = robf.Evidence.subsets(range(12), 9)

for method in ("milp", "decomposition"):
    plan = robf.linear_program(costs, evidence, alpha=0.25, method=method, **one_of_each_pair)
    true = [literal for literal, value in zip(literals[:8], plan.x, strict=False) if value > 0.5]
    print(f"{method}: H = {plan.value:.4f} with the literals {true}")
