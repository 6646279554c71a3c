"""Route on Manhattan's published files: python manhattan.py FOLDER

FOLDER holds edges.csv and week.csv from data/nyc-graph in github.com/wallarelvo/nyc-taxi-analysis.
They have no headers: edges.csv has an arc's id and ends, and week.csv its id and 24 times.
"""

import sys
from pathlib import Path

import numpy as np

import robf_graphs as robf

if len(sys.argv) != 2 or not Path(sys.argv[1], "edges.csv").is_file():
    sys.exit(__doc__)
arcs = np.loadtxt(Path(sys.argv[1], "edges.csv"), dtype=int, delimiter=",")
times = np.loadtxt(Path(sys.argv[1], "week.csv"), delimiter=",")
times_of = {int(row[0]): row[1:] for row in times}
router = robf.Router.from_arrays(arcs[:, 1], arcs[:, 2], [times_of[arc] for arc in arcs[:, 0]])

# The scenarios are the slots 0..23. The trip most likely falls in the first peak.
evidence = robf.Evidence({range(3, 7): 0.4, range(2, 10): 0.3, range(10, 15): 0.2, range(24): 0.1})
route = router.route(3866, 2558, evidence, alpha=0.7)
print(f"{len(route.nodes)} crossings, H = {route.value:.2f} s, {route.status}")
