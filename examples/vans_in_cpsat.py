"""Vans with a capacity, in your own CP-SAT model, on the scenario costs of a matrix."""

from itertools import permutations
from pathlib import Path

from ortools.sat.python import cp_model

import robf_graphs as robf

folder = Path(__file__).parents[1] / "datasets" / "city"
router = robf.Router(robf.read_network(folder / "roads.csv"))
evidence = robf.read_evidence(folder / "week.yaml", router)
demands = {"depot": 0, "harbour": 4, "2-12": 3, "12-2": 5, "8-8": 2, "14-7": 4}
stops, capacity = list(demands), 10
matrix = router.matrix(stops, stops, evidence, alpha=0.8)

model = cp_model.CpModel()
drives = {leg: model.new_bool_var(f"{leg}") for leg in permutations(range(len(stops)), 2)}
model.add_multiple_circuit([(i, j, used) for (i, j), used in drives.items()])
loads = [model.new_int_var(demand, capacity, stop) for stop, demand in demands.items()]
for (i, j), used in drives.items():
    if i and j:
        model.add(loads[j] >= loads[i] + demands[stops[j]]).only_enforce_if(used)

# One day's jams hit every van, so each scenario prices the whole plan.
costs = {
    day: sum(matrix.scenario_costs[i, j, k] * used for (i, j), used in drives.items())
    for k, day in enumerate(matrix.scenarios)
}
plan = robf.cpsat_program(model, costs, evidence, alpha=0.8)
print(f"H = {plan.value:.0f} s of driving, {plan.status} for these legs")
legs = [leg for leg, used in drives.items() if plan[used]]
for route in ([0, first] for start, first in legs if start == 0):
    while route[-1]:
        route.append(dict(legs)[route[-1]])
    print(" > ".join(stops[i] for i in route))
