"""A van's route across town, when the day of the trip is only roughly known."""

from functools import partial
from pathlib import Path

import robf_graphs as robf

folder = Path(__file__).parents[1] / "datasets" / "city"
graph = robf.read_graph(folder / "roads.csv")
evidence = robf.read_evidence(folder / "week.yaml", graph)

route = robf.shortest_path(graph, "depot", "harbour", evidence, alpha=0.8)
print(" > ".join(route.nodes))
print(f"H = {route.value:.1f} s, {route.status}")
print(f"Expect {route.lower_expectation:.0f} to {route.upper_expectation:.0f} s.")

# For many queries, prepare the network once.
solve = partial(robf.Router(graph).route, "depot", "harbour")
for name, row in robf.compare(solve, evidence, alpha=0.8).items():
    print(f"{name:8} H = {row.value:6.1f}, at worst {row.scenario_costs[row.worst_scenario]:.0f} s")
