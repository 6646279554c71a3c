"""`robf demo`."""

from dataclasses import replace

from robf_graphs.cities import demo_city
from robf_graphs.cli import runner, tasks
from robf_graphs.cli.flags import Showing, Solving
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import say
from robf_graphs.evidence.belief import Evidence

MASSES = {("mon", "tue", "wed", "thu", "fri"): 0.6, ("fri", "sat"): 0.25, ("sat", "sun"): 0.15}
INTRODUCTION = (
    "A van must cross town from the depot to the harbour. Each day of the week jams other "
    "districts, and the order says only roughly when: 60% on some weekday, 25% on Friday or "
    "Saturday, 15% at the weekend. That fixes no odds for any one day, so each route has a best "
    "and a worst expected time, in seconds. H weighs the worst by alpha, and the best by the rest."
)


def run(alpha: float, showing: Showing) -> None:
    data = Data("The built-in city", demo_city(), [], [], Evidence(MASSES))
    if not showing.json:
        say(INTRODUCTION)
        print()
    showing = replace(showing, compare=showing.compare or not showing.json)
    runner.run(tasks.route(data, ["depot", "harbour"]), Solving(alpha=alpha), showing)
    if not showing.json and not showing.report:
        print()
        say("See it on a map with: robf demo --report city.html")
