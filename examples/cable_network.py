"""Join twelve villages by cable, before the ground and the price of copper are known."""

from pathlib import Path

import robf_graphs as robf

folder = Path(__file__).parents[1] / "datasets" / "cables"
graph = robf.read_graph(folder / "trenches.csv", directed=False)
evidence = robf.read_evidence(folder / "ground.yaml", graph)

tree = robf.spanning_tree(graph, evidence, alpha=0.8)
print(f"H = {tree.value:.0f} thousand, {tree.status}")
for first, second in tree.edges:
    print(f"  dig from {first} to {second}")
print("Cost by scenario:", tree.scenario_costs)
