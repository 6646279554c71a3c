"""`make mutants`: breaks one bound or reduction at a time, and sees that the soak notices."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from places import ROOT

CASES = 50_000
SUBSETS = ["tree", "assignment", "selection"]
FORECASTS = ["forecast_trip"]
FLEETS = ["tests/trips/test_tiny_fleets.py"]  # the soak runs this file with more cases
# The file, its text, the broken text, and the problems that run it.
MUTANTS = [
    ("search/dual.py", "(shift + left * self.optima) / total", "self.optima", SUBSETS),
    ("search/dual.py", ".min()) <= room", ".min()) <= 0.8 * room", SUBSETS),
    (
        "search/search.py",
        "max(self.tolerance *",
        "max(0.002 * abs(value), self.tolerance *",
        SUBSETS,
    ),
    (
        "problems/subsets/node.py",
        "ids)) >= search.cutoff",
        "ids)) >= 0.99 * search.cutoff",
        SUBSETS,
    ),
    ("search/kernels/weights.py", "+= expectation(", "+= 1.02 * expectation(", ["route"]),
    (
        "problems/subsets/kernels/quotas.py",
        "cheapest_out - weights[e] if",
        "1.1 * (cheapest_out - weights[e]) if",
        ["selection"],
    ),
    ("problems/subsets/kernels/simplex.py", "extra * (1 - 1e-14)", "extra * 1.1", ["selection"]),
    (
        "routing/kernels/dijkstra.py",
        "min(variant.ahead[head], variant.radius) <",
        "variant.ahead[head] <",
        ["route"],
    ),
    (
        "routing/kernels/labels.py",
        "concave, difference, UPPER)",
        "concave, difference, -UPPER)",
        ["route"],
    ),
    ("routing/kernels/closing.py", "- least) > room", "- least) > 0.0", ["route"]),
    ("routing/kernels/hierarchy.py", "longer = step[k]", "longer = 1.01 * step[k]", ["route"]),
    ("routing/kernels/timed.py", "max(first, final) + 1", "first + 1", ["trip"]),
    ("routing/tours/orders.py", "with_optima(sums)", "with_optima(1.05 * sums)", ["tour"]),
    ("routing/paths/sections.py", "(1 + MARGIN)", "0.99", ["turns", "via"]),
    ("routing/kernels/tables.py", "] = expectation(", "] = 1.05 * expectation(", ["matrix"]),
    ("routing/kernels/tables.py", "[count]] + mixed(", "[count]] + 2 * mixed(", ["matrix"]),
    ("trips/departure/lower_times.py", "times.min(axis=0)", "times.max(axis=0)", ["trip"]),
    ("network/same_road.py", 'if "osmid" in data', "if False", ["turns", "via"]),
    ("network/legal/local_traffic.py", "arriving.take(may_end)", "arriving", ["turns", "via"]),
    ("trips/departure/planning.py", "forecast.least_share(slots)", "1.3", ["trip"]),
    ("forecast/day_table.py", "np.maximum(times, earlier.times.min(axis=0))", "times", FORECASTS),
    ("forecast/live.py", "shifted.clip(lowest, highest)", "shifted.clip(0, highest)", FORECASTS),
    ("forecast/series.py", "slowness.clip(1)", "slowness", FORECASTS),
    ("forecast/forecast.py", "if self.journeys is None or", "if True or", FORECASTS),
    (
        "forecast/forecaster.py",
        "np.fmin(self._observations",
        "np.fmax(self._observations",
        FORECASTS,
    ),
    ("forecast/progress.py", "clocks_s=leaving(self.clocks_s)", "clocks_s=self.clocks_s", FLEETS),
    ("fleet/driving.py", "max(stop.earliest - depart, 0.0)", "0.0", FLEETS),
    ("fleet/driving.py", "max() <= ON_THE_DOT", "max() <= 600", FLEETS),
    ("fleet/kernels/legs.py", "= end_s[k] - depart_s", "= 1.2 * (end_s[k] - depart_s)", FLEETS),
    ("fleet/kernels/rounds.py", "max(arrival, opens_s) + service_s", "arrival + service_s", FLEETS),
]
SCRIPT = """
import sys
from soak.run import run
print(next((s for s in range({}) if run([s], interpreted=True, among=sys.argv[1:])[1]), ""))
"""


def first_failure(name, text, broken, problems):
    with TemporaryDirectory() as folder:
        ignore = shutil.ignore_patterns("__pycache__")
        path = (
            shutil.copytree(ROOT / "robf_graphs", Path(folder, "robf_graphs"), ignore=ignore) / name
        )
        source = path.read_text("utf-8")
        assert text in source, f"{name} no longer has {text!r}"
        path.write_text(source.replace(text, broken, 1), "utf-8")
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([folder, str(ROOT / "tests")])}
        if problems is FLEETS:
            return first_failed_test(folder, environment)
        command = [sys.executable, "-c", SCRIPT.format(CASES), *problems]
        seed = subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()
        return seed and f"seed {seed}"


def first_failed_test(folder, environment):
    """Kernels that are unchanged are loaded from the package's own compiled code."""
    environment = environment | {"XDG_CACHE_HOME": str(ROOT / "robf_graphs" / "__pycache__")}
    test = shutil.copy(ROOT / FLEETS[0], folder)
    command = [sys.executable, "-m", "pytest", "-q", "-x", "--tb=no", test]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    failed = re.search(r"^FAILED \S+::(\S+)", done.stdout, re.MULTILINE)
    return failed and failed[1]


def main():
    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, failure in zip(
            MUTANTS, pool.map(lambda m: first_failure(*m), MUTANTS), strict=True
        ):
            print(f"{mutant[0]}: {f'caught by {failure}' if failure else 'NOT CAUGHT'}", flush=True)
            caught += bool(failure)
    print(f"{caught} of {len(MUTANTS)} caught")
    sys.exit(caught < len(MUTANTS))


if __name__ == "__main__":
    main()
