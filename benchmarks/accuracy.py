"""How well promises are kept on real days: for histories, for journeys and for fleets.

    python benchmarks/accuracy.py [histories short thin journeys fleets] [--against COMMIT]

`--against` scores another commit of this repository in the same run, on the same trips.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from io import BytesIO
from pathlib import Path

import score_fleets
import score_journeys
import score_trips
from measure import table

ROOT = Path(__file__).parents[1]
WITH_READINGS_ALONE = ("Aarhus", "Los Angeles", "Bengaluru")


def histories(days):
    for name, city in score_trips.CITIES.items():
        if getattr(city, days):
            yield name, score_trips.score(name, days=days)


def short(days):
    for history_days in (14, 7):
        for name in WITH_READINGS_ALONE:
            figures = score_trips.score(name, days=days, history_days=history_days, most=1000)
            yield f"{name}, {history_days} days", figures


def thin(days):
    for seed in range(6):
        figures = score_trips.score("Aarhus", days=days, thinning=(0.05, seed), most=400)
        yield f"Aarhus, 5% of the links, draw {seed}", figures


def journeys(days):
    yield "Manhattan's taxis", score_journeys.score(days)


def fleets(days):
    yield "Aarhus", score_fleets.score(days)


PARTS = {each.__name__: each for each in (histories, short, thin, journeys, fleets)}


def start_scoring(package_folder, part, days):
    """Start a process that scores the package in that folder, and prints its figures as JSON."""
    environment = os.environ | {"PYTHONPATH": str(package_folder), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, part, "--days", days, "--json"]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)


def check_out(commit, folder):
    archive = subprocess.check_output(["git", "archive", commit, "robf_graphs"], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def show(part, scores):
    """`scores` has today's figures, and perhaps another commit's, which stand in brackets."""
    rows = []
    for name, by_moment in scores[0].items():
        for moment, figures in by_moment.items():
            cells = [
                " ".join(
                    [f"{value:.3f}", *(f"({each[name][moment][key]:.3f})" for each in scores[1:])]
                )
                for key, value in figures.items()
            ]
            rows.append([name, moment, *cells])
    table(part, ["History", "Planned", *figures], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--days", choices=["unseen", "tuning"], default="unseen")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--json", action="store_true", help="print one part's figures as JSON")
    options = parser.parse_args()
    if options.json:
        warnings.simplefilter("ignore")
        print(json.dumps(dict(PARTS[options.parts[0]](options.days))))
        return
    with tempfile.TemporaryDirectory() as scratch:
        folders = [ROOT]
        if options.against:
            check_out(options.against, scratch)
            folders.append(scratch)
        for part in options.parts:
            processes = [start_scoring(folder, part, options.days) for folder in folders]
            show(part, [json.loads(process.communicate()[0]) for process in processes])


if __name__ == "__main__":
    main()
