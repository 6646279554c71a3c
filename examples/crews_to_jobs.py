"""Send six crews to the jobs that take the fewest hours, under a vague forecast."""

from pathlib import Path

import robf_graphs as robf

folder = Path(__file__).parents[1] / "datasets" / "crews"
graph = robf.read_graph(folder / "hours.csv")  # the sources are the agents
evidence = robf.read_evidence(folder / "weather.yaml", graph)

plan = robf.assignment(graph, evidence, alpha=0.7)
for crew, job in plan.pairs:
    print(f"{crew:8} takes the {job}")
print(f"Expect {plan.lower_expectation:.1f} to {plan.upper_expectation:.1f} hours ({plan.status}).")
