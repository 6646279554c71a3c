"""What each part of the forecast earns: the change in loss when that part is switched off.

python benchmarks/ablation.py [--days tuning] [--trips 500]
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import score_trips
from accuracy import WITH_READINGS_ALONE
from measure import table

from robf_graphs.forecast.earlier_days import EARLIER_DAYS
from robf_graphs.forecast.fit.calibration import CALIBRATION
from robf_graphs.forecast.fit.readings import FIT
from robf_graphs.forecast.fit.rehearsal import REHEARSAL
from robf_graphs.forecast.spread import SpreadFeatures


def set_to(settings, **values):
    """The settings are frozen, so this is for a process that ends after one score."""
    vars(settings).update(values)


def without_features(*names):
    as_array = SpreadFeatures.as_array
    SpreadFeatures.as_array = lambda self: as_array(self._replace(**dict.fromkeys(names, 0.0)))


SWITCHES = {
    "nothing": lambda: None,
    "trends": partial(set_to, FIT, fewest_trend_days=np.inf),
    "the overall mean, in filling holes": partial(set_to, EARLIER_DAYS, hole_prior_days=1e-6),
    "recent and weekday lateness, in the spread": partial(
        without_features, "recent_lateness_s", "weekday_lateness_s"
    ),
    "the expected delay, in the spread": partial(without_features, "delay_s"),
    "today's jams, in the spread": partial(without_features, "jam_s", "rising_s"),
    "less weight for old days and the other kind, in the fit": partial(
        set_to, FIT, half_life_days=np.inf, other_kind_weight=1.0
    ),
    "less weight for later days, in the fit": partial(
        set_to, REHEARSAL, later_weight=1.0, later_half_life_days=np.inf
    ),
    "the prior weights of the spread": partial(set_to, CALIBRATION, prior_weight=1e-4),
    "the allowance for optimism": partial(set_to, CALIBRATION, optimism=1.0),
}


def figures_without(part, days, most):
    """Return the losses and the shares on time, by city and moment of planning."""
    warnings.simplefilter("ignore")
    SWITCHES[part]()
    scores = [score_trips.score(name, days=days, most=most) for name in WITH_READINGS_ALONE]
    cells = [figures for by_moment in scores for figures in by_moment.values()]
    return np.array([[cell[name] for cell in cells] for name in ("loss", "on_time")])


def rows(days, most):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn"), max_tasks_per_child=1) as pool:
        found = pool.map(partial(figures_without, days=days, most=most), SWITCHES)
        losses_by_part = {}
        for part, (losses, on_time) in zip(SWITCHES, found, strict=True):
            losses_by_part[part] = losses
            changes = losses / losses_by_part["nothing"] - 1
            yield [part, f"{changes.mean():+.1%}", f"{changes.max():+.1%}", f"{on_time.mean():.1%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", choices=["unseen", "tuning"], default="unseen")
    parser.add_argument("--trips", type=int, default=500, help="in each city")
    options = parser.parse_args()
    header = ["Without", "Mean change in loss", "Largest", "On time"]
    table("The forecast's parts", header, rows(options.days, options.trips))
