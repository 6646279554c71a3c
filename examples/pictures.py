"""Draw the built-in city's robust route and why it wins: python pictures.py [FILE.png]"""

import sys

import matplotlib.pyplot as plt

import robf_graphs as robf
from robf_graphs.cities import demo_city

graph = demo_city()  # or robf.read_graph("roads.csv", nodes="nodes.csv")
evidence = robf.Evidence(
    {("mon", "tue", "wed", "thu", "fri"): 0.6, ("fri", "sat"): 0.25, ("sat", "sun"): 0.15}
)
router = robf.Router(graph)
robust = router.route("depot", "harbour", evidence, alpha=0.8)
average = router.route("depot", "harbour", evidence, alpha=0.8, method="average")
segments = robf.sweep(lambda alpha: router.route("depot", "harbour", evidence, alpha=alpha))

figure, axes = plt.subplot_mosaic("MS;MA", figsize=(10, 5.2), layout="constrained")
robf.plot_solution(graph, robust, axes["M"], label=f"robust: H = {robust.value:.0f} s")
style = {"color": "#d55e00", "linestyle": "--", "label": f"on averages: H = {average.value:.0f} s"}
robf.plot_solution(graph, average, axes["M"], background=False, **style)
axes["M"].legend(loc="upper left", framealpha=1)
robf.plot_scenarios(robust, axes["S"])
robf.plot_sweep(segments, axes["A"])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "city.png", dpi=100)
