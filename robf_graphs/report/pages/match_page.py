"""The page of matched traces."""

from robf_graphs.io.options import FilePath
from robf_graphs.matching.match import Matches, TraceMatch
from robf_graphs.network.graph import Network
from robf_graphs.report.directions import distance
from robf_graphs.report.pages.cards import card, write_cards
from robf_graphs.report.pages.street_plan import StreetPlan, StreetPlans

_SHOWN = 20
_SHOWN_IN_TROUBLE = 6  # of those, first
_MOST_POINTS = 1500


def summary_of(matches: Matches) -> str:
    matched = [each for each in matches if each.pieces]
    metres = sum(piece.length for each in matched for piece in each.pieces)
    return (
        f"{len(matched):,} of {len(matches):,} traces were matched, over {distance(metres)}. "
        f"Stops: {sum(len(each.stops) for each in matches):,}. "
        f"Pieces that fit no road: {sum(len(each.unmatched) for each in matches):,}."
    )


def write_match_page(matches: Matches, network: Network, path: FilePath) -> None:
    drawable = [each for each in matches if len(each.points) > 1]
    in_trouble = [each for each in drawable if each.unmatched][:_SHOWN_IN_TROUBLE]
    others = [each for each in drawable if each not in in_trouble]
    count = _SHOWN - len(in_trouble)
    shown = [*in_trouble, *others[:: max(len(others) // count, 1)][:count]]
    plans = StreetPlans(network)
    facts = list(matches.notes)
    if len(shown) < len(drawable):
        facts.append(f"{len(shown)} traces are shown, and first some that fit no road in part.")
    lead = f"{summary_of(matches)} The dots are the points, and the line is the route."
    write_cards("Matched traces", lead, [_card_of(each, plans) for each in shown], facts, path)


def _card_of(match: TraceMatch, plans: StreetPlans) -> str:
    plan = StreetPlan(plans, match.points)
    for piece in match.pieces:
        plan.line(piece.geometry, "robust")
    plan.dots(match.points[:: len(match.points) // _MOST_POINTS + 1], "late", 2.0)
    plan.dots(match.points[:1], "dot", 5.0, "start")
    caption = (
        f"{len(match.points):,} points, {distance(sum(each.length for each in match.pieces))}."
    )
    for first, last in match.unmatched[:3]:
        caption += f" No road fits from {first:%H:%M:%S} to {last:%H:%M:%S}."
    return card(f"Trace {match.trace}", str(plan), caption)
