"""The page of a fleet's plan: the map, a timeline, and a sheet to print for each driver."""

from datetime import datetime, timedelta

from robf_graphs.fleet.plan import FleetPlan, Round
from robf_graphs.io.options import FilePath
from robf_graphs.network.graph import Network
from robf_graphs.report import timetable
from robf_graphs.report.directions import Directions
from robf_graphs.report.pages.cards import card, write_cards
from robf_graphs.report.pages.charts import html_table, svg, tag
from robf_graphs.report.pages.street_plan import StreetPlan, StreetPlans

_COLOURS = 7  # that the style sheet has for vehicles
_MOST_LABELLED = 60  # stops on the map of the whole fleet
_ROW = 19  # these are in the units of the timeline's picture
_LEFT, _RIGHT = 130, 500
_LONGEST_LABEL = 16


def write_plan_page(plan: FleetPlan, network: Network, facts: list[str], path: FilePath) -> None:
    has_map = any(leg.geometry for each in plan.rounds for leg in each.legs)
    plans = StreetPlans(network) if has_map else None
    cards = []
    if plan.reasons:
        reasons = "".join(tag("li", f"{name}: {reason}") for name, reason in plan.reasons.items())
        cards.append(card("Stops that are not served", f"<ul>{reasons}</ul>", "", "wide"))
    if plans:
        rounds = dict(enumerate(plan.rounds))
        keys = "".join(
            tag("span", str(each.vehicle), kind=f"key {_colour(i)}") for i, each in rounds.items()
        )
        cards.append(
            card("The rounds", f"{_map(plans, rounds)}<p>{keys}</p>", "A number is a stop's turn.")
        )
    if plan.rounds:
        caption = (
            "Grey is the window. The dot is the usual arrival, and its line runs to the promise."
        )
        cards.append(card("Windows and arrivals", _timeline(plan), caption))
    directions = Directions(network)
    for number, each in enumerate(plan.rounds):
        header, *rows = timetable.rows_of(each)
        ways = (directions.way(leg) for leg in each.legs)
        names = [*map(str, each.stops), "the end"]
        legs = "".join(
            tag("li", f"To {name}: {way}") for name, way in zip(names, ways, strict=True) if way
        )
        picture = _map(plans, {number: each}) if plans else ""
        text = tag("p", timetable.about_round(each)) + html_table(header, rows)
        text += f"<ul class='small'>{legs}</ul>"
        title = f"{each.vehicle}, {each.depart:%a} {each.depart.day} {each.depart:%b %Y}"
        cards.append(
            card(title, f"<div class='pair'><div>{text}</div>{picture}</div>", "", "wide sheet")
        )
    write_cards("A day for the fleet", timetable.headline(plan), cards, [*facts, *plan.notes], path)


def _colour(number: int) -> str:
    return f"van{number % _COLOURS}"


def _map(plans: StreetPlans, rounds: dict[int, Round]) -> str:
    lines = {
        n: [point for leg in each.legs for point in leg.geometry or ()]
        for n, each in rounds.items()
    }
    if not any(lines.values()):
        return ""
    plan = StreetPlan(plans, [point for line in lines.values() for point in line])
    for number, line in lines.items():
        plan.line(line, f"way {_colour(number)}")
    is_labelled = sum(len(each.stops) for each in rounds.values()) <= _MOST_LABELLED
    for number, each in rounds.items():
        for turn, visit in enumerate(each.arrivals, start=1):
            if visit.point:
                plan.dots(
                    [visit.point], f"stop {_colour(number)}", 4.5, str(turn) if is_labelled else ""
                )
    for start in {line[0] for line in lines.values() if line}:
        plan.dots([start], "start", 6.0, "start")
    return str(plan)


def _timeline(plan: FleetPlan) -> str:
    first = min(each.depart for each in plan.rounds).replace(minute=0, second=0)
    hours = int((max(each.end_by for each in plan.rounds) - first).total_seconds() // 3600) + 1
    height = _ROW * (2 + sum(len(each.stops) + 1 for each in plan.rounds))

    def x(moment: datetime) -> float:
        share = (moment - first).total_seconds() / 3600 / hours
        return _LEFT + (_RIGHT - _LEFT) * min(max(share, 0.0), 1.0)

    parts = []
    for moment in (first + timedelta(hours=hour) for hour in range(0, hours + 1, hours // 7 + 1)):
        parts.append(tag("line", x1=x(moment), x2=x(moment), y1=_ROW, y2=height, kind="rule"))
        parts.append(tag("text", f"{moment:%H:%M}", x=x(moment), y=14, text_anchor="middle"))
    y = _ROW
    for number, each in enumerate(plan.rounds):
        colour = _colour(number)
        y += _ROW
        parts.append(tag("text", _short(each.vehicle), x=0, y=y + 4, kind="note", font_weight=600))
        parts.append(
            tag("line", x1=x(each.depart), x2=x(each.end), y1=y, y2=y, kind=f"way {colour}")
        )
        for visit in each.arrivals:
            y += _ROW
            parts.append(tag("text", _short(visit.stop), x=10, y=y + 4))
            if visit.earliest or visit.latest:
                opens = x(visit.earliest) if visit.earliest else _LEFT
                closes = x(visit.latest) if visit.latest else _RIGHT
                parts.append(
                    tag(
                        "rect", x=opens, y=y - 6, width=float(closes - opens), height=12, kind="bar"
                    )
                )
            parts.append(
                tag(
                    "line",
                    x1=x(visit.usual),
                    x2=x(visit.arrive_by),
                    y1=y,
                    y2=y,
                    kind=f"way {colour}",
                )
            )
            parts.append(tag("circle", cx=x(visit.usual), cy=y, r=4, kind=f"stop {colour}"))
    return svg(parts, "Each stop's window, and its arrival", height)


def _short(name: object) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
