"""The search for routes whose costs depend on the clock."""

import numpy as np
from soak.draw import Case
from soak.judge import check


def test_repeated_splits_do_not_double_the_network():
    """With hardly any labels allowed, this takes twenty splits around a loop."""
    times = np.array(
        [
            [3, 9, 0, 5, 1, 5],
            [1, 9, 4, 4, 2, 5],
            [5, 7, 9, 6, 0, 4],
            [7, 3, 2, 6, 1, 9],
            [1, 6, 4, 2, 3, 6],
            [0, 5, 4, 0, 1, 8],
            [7, 2, 6, 4, 3, 3],
        ]
    )
    data = {
        "nodes": 4,
        "directed": True,
        "ends": [[0, 1], [1, 2], [2, 3], [0, 2], [0, 1], [1, 0], [2, 1]],
        "zones": [],
        "stops": [0, 3],
        "rules": [],
        "u_turn": 4.0,
        "costs": times.tolist(),
        "times": [(times * 20 / 9).astype(np.float32).tolist()],
        "into": 0,
        "dwell": 0,
    }
    recipe = [("subsets", [1, 2, 3, 4, 5, 0], 3, 1.0)]
    keywords = {"alpha": 1, "method": "exact"}
    effort = {"routes__labels_per_arc": 0.0004}
    check(Case("trip", data, recipe, keywords, effort, None, audit=False, must_prove=True))
