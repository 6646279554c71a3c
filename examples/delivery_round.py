"""One van, five customers: the order of the stops and the roads between them, chosen together."""

from pathlib import Path

import robf_graphs as robf

folder = Path(__file__).parents[1] / "datasets" / "city"
router = robf.Router(robf.read_network(folder / "roads.csv"))
evidence = robf.read_evidence(folder / "week.yaml", router)

stops = ["depot", "harbour", "2-12", "12-2", "8-8", "14-7"]
tour = robf.tour(router, stops, evidence, alpha=0.8, gap=0.01)
print(f"{' > '.join(tour.order)}: H = {tour.value:.0f} s, {tour.status} to {tour.gap:.1%}")
for leg in tour.legs:
    print(f"  to {leg.nodes[-1]:8} {leg.lower_expectation:4.0f} to {leg.upper_expectation:.0f} s")
