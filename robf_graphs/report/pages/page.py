"""The report: one HTML page that needs nothing else.

The user's names reach it only as JSON, which the script puts into text nodes.
"""

import html
import json
import math
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.io.options import FilePath
from robf_graphs.io.tables.source import replacing
from robf_graphs.network.geography import METRES_PER_DEGREE
from robf_graphs.report import sentences
from robf_graphs.report.comparison import Candidate
from robf_graphs.report.directions import NO_TRAFFIC, Directions, distance, numbered
from robf_graphs.report.drawing import MAX_BACKGROUND, Choice, Drawing, Marks
from robf_graphs.report.sweep import Segment
from robf_graphs.routing.results import places_of
from robf_graphs.search.solution import Score, Solution
from robf_graphs.serial import plain

_SIZE = 20_000  # of the drawing, in whole units
_UNITS_PER_METRE = 1  # at least, on a map
_LARGEST_SIZE = 1_000_000
_FEW_POINTS = 300  # up to here, every node or item can be shown with its name


class Findings(NamedTuple):
    title: str
    facts: list[str]  # on the data and the evidence
    solution: Solution
    segments: Sequence[Segment]  # none where there is one scenario
    comparison: Mapping[str, Candidate]  # likewise
    own: Choice | None
    alternatives: Sequence[Solution] = ()
    unit: str | None = None


def write_page(findings: Findings, drawing: Drawing, path: FilePath) -> None:
    assets = files(__package__)
    text = json.dumps(plain(_data(findings, drawing)), separators=(",", ":")).replace(
        "<", "\\u003c"
    )
    parts = {
        "title": html.escape(findings.title),
        "style": (assets / "page.css").read_text("utf-8"),
        "script": "".join((assets / name).read_text("utf-8") for name in ("map.js", "page.js")),
        "data": text,
    }
    with replacing(path) as file:
        file.write((assets / "page.html").read_text("utf-8").format_map(parts))


class _Canvas:
    """Maps a drawing onto whole units, with y downwards."""

    def __init__(self, drawing: Drawing) -> None:
        points = drawing.points if len(drawing.points) else np.zeros((1, 2))
        self.low = points.min(axis=0)
        self.high = points.max(axis=0)
        span = self.high - self.low
        span = span if drawing.axes else np.full(2, span.max())
        self.in_metres = drawing.is_map and drawing.places.degrees
        metres = METRES_PER_DEGREE * span.max() if self.in_metres else 0
        self.size = min(max(_SIZE, _UNITS_PER_METRE * metres), _LARGEST_SIZE)
        self.scale = self.size / np.where(span > 0, span, 1) * [1, -1]
        self.origin = np.array([self.low[0], self.high[1]])

    def place(self, points: Floats) -> Any:
        return np.rint((points - self.origin) * self.scale).astype(int).tolist()

    def path(self, lines: Sequence[Floats]) -> str:
        """As SVG has it. Each point after a line's first is a step, which takes fewer digits."""
        parts = []
        for line in lines:
            points = np.rint((line - self.origin) * self.scale).astype(int)
            steps = (points[1:] - points[:-1]).ravel().tolist()
            parts.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps or [0, 0]))}")
        return "".join(parts)


class _Describer:
    """Turns solutions into the page's data, and remembers which points they use."""

    def __init__(self, findings: Findings, drawing: Drawing) -> None:
        self.drawing = drawing
        self.canvas = _Canvas(drawing)
        robust = findings.comparison.get("robust")
        self.scenarios = list(robust.regret if robust else findings.solution.scenario_costs)
        self.used = set(range(len(drawing.names)) if len(drawing.names) <= _FEW_POINTS else ())
        self.directions = None
        if drawing.kind == "route" and drawing.network is not None:
            self.directions = Directions(drawing.network, findings.unit)

    def __call__(self, score: Score, choice: Choice | None) -> dict[str, Any]:
        marks = self.drawing.marks(choice) if choice else Marks([], [])
        self.used.update(marks.points)
        ends = [score.lower_expectation, score.upper_expectation]
        joint = " → " if self.drawing.kind == "assignment" else " – "
        return {
            "range": ends,
            "costs": [score.scenario_costs[name] for name in self.scenarios],
            "worstCase": [score.worst_case[name] for name in self.scenarios],
            "bestCase": [score.best_case[name] for name in self.scenarios],
            "path": self.canvas.path(marks.lines),
            "box": self._box(marks),
            "points": marks.points,
            "parts": choice.texts(joint) if choice else [],
            "reasons": sentences.what_drives(score) if all(map(math.isfinite, ends)) else [],
            **self._for_a_driver(choice.route if choice else None, marks),
        }

    def _box(self, marks: Marks) -> Any:
        points = np.vstack([*marks.lines, marks.stops])
        if not len(points):
            return []
        return self.canvas.place(np.array([points.min(axis=0), points.max(axis=0)]))

    def _for_a_driver(self, route: Any, marks: Marks) -> dict[str, Any]:
        directions = self.directions
        if route is None or directions is None:
            return {"headline": "", "stops": [], "streets": [], "itinerary": []}
        names = numbered([directions.name(place) for place in places_of(route)])
        return {
            "headline": directions.headline(route),
            "stops": [
                [*xy, name] for xy, name in zip(self.canvas.place(marks.stops), names, strict=True)
            ],
            "streets": [
                [street or "A road with no name", "" if metres is None else distance(metres)]
                for street, metres in directions.stretches(route)
            ],
            "itinerary": directions.itinerary(route) if len(names) > 2 else [],
        }


def _lead(findings: Findings, kind: str, directions: Directions | None) -> str:
    solution = findings.solution
    value = sentences.figure(solution.value) + (f" {findings.unit}" if findings.unit else "")
    proof = sentences.proof(solution)
    if findings.segments:
        lead = [f"At α = {solution.alpha:g} the robust {kind} has H = {value}, {proof}."]
        return " ".join(lead + sentences.verdicts(findings.comparison, kind)[:1])
    if directions is None or not directions.is_timed:
        return f"The {kind} has a {sentences.quantity(solution)} of {value}, {proof}."
    lead = [NO_TRAFFIC] if directions.has_no_traffic else []
    return " ".join([*lead, f"The route is {proof}."])


def _data(findings: Findings, drawing: Drawing) -> dict[str, Any]:
    solution = findings.solution
    describe = _Describer(findings, drawing)
    canvas = describe.canvas
    chosen = describe(solution, Choice.of(solution))
    chosen["key"] = "robust"
    chosen["name"] = "Robust" if findings.segments else "Best"
    chosen["proven"] = solution.status == "optimal"
    segments = [
        {"from": each.alpha_from, "to": each.alpha_to, "proven": each.proven}
        | describe(each.solution, Choice.of(each.solution))
        for each in findings.segments
    ]
    rivals = [
        {"key": key, "name": sentences.RIVALS[key]}
        | describe(row, findings.own if key == "own" else Choice.of(row.solution))
        for key, row in findings.comparison.items()
        if key == "own" or (key != "robust" and segments)
    ]
    rivals += [
        {"key": f"alt{i % 3}", "name": f"Alternative {i + 1}"} | describe(route, Choice.of(route))
        for i, route in enumerate(findings.alternatives)
    ]
    optima = []
    if ours := findings.comparison.get("robust"):
        sign = -1 if solution.maximize else 1
        optima = [ours.scenario_costs[name] - sign * ours.regret[name] for name in ours.regret]

    marks = drawing.marks(Choice.of(solution))
    cloud = drawing.points[: MAX_BACKGROUND if drawing.axes else 0]
    axes = [
        {"name": name, "origin": canvas.origin[axis], "scale": canvas.scale[axis]}
        for axis, name in enumerate(drawing.axes or ())
    ]
    return {
        "title": findings.title,
        "lead": _lead(findings, drawing.kind, describe.directions),
        "facts": findings.facts,
        "kind": drawing.kind,
        "quantity": sentences.quantity(solution),
        "unit": findings.unit or "the data's unit",
        "caveat": " ".join(sentences.sample(findings.comparison)) if segments else "",
        "maximize": solution.maximize,
        "alpha": solution.alpha,
        "scenarios": list(map(str, describe.scenarios)),
        "optima": optima,
        "segments": segments,
        "chosen": chosen,
        "rivals": rivals,
        "background": canvas.path(drawing.background(marks, main_roads=False)),
        "mainRoads": canvas.path(drawing.background(marks, main_roads=True)),
        "cloud": canvas.path([point[None] for point in cloud]),
        "nodes": {
            point: [*canvas.place(drawing.points[point]), str(drawing.names[point])]
            for point in sorted(describe.used)
        },
        "agents": drawing.agents,
        "axes": axes or None,
        "size": canvas.size,
        "metresPerUnit": METRES_PER_DEGREE / canvas.scale[0] if canvas.in_metres else None,
        "isMap": drawing.is_map,
    }
