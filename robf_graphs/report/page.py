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

from robf_graphs.analysis.comparison import Candidate
from robf_graphs.analysis.sweep import Segment
from robf_graphs.arrays import Floats
from robf_graphs.report import sentences as story
from robf_graphs.report.drawing import MAX_BACKGROUND, Choice, Marks, Sketch
from robf_graphs.serial import plain
from robf_graphs.solvers.solution import Score, Solution
from robf_graphs.tables.options import FilePath
from robf_graphs.tables.source import replacing

_SIZE = 20_000  # of the drawing, in whole units
_METRES_PER_DEGREE = 111_195


class Findings(NamedTuple):
    title: str
    facts: list[str]  # on the data and the evidence
    solution: Solution
    segments: Sequence[Segment]
    comparison: Mapping[str, Candidate]
    own: Choice | None


def write_page(findings: Findings, sketch: Sketch, path: FilePath) -> None:
    assets = files(__package__)
    text = json.dumps(plain(_data(findings, sketch)), separators=(",", ":")).replace("<", "\\u003c")
    parts = {
        "title": html.escape(findings.title),
        "style": (assets / "page.css").read_text("utf-8"),
        "script": "".join((assets / name).read_text("utf-8") for name in ("map.js", "page.js")),
        "data": text,
    }
    with replacing(path) as file:
        file.write((assets / "page.html").read_text("utf-8").format_map(parts))


class _Canvas:
    """Maps a sketch onto whole units, with y downwards."""

    def __init__(self, sketch: Sketch) -> None:
        points = sketch.points if len(sketch.points) else np.zeros((1, 2))
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        span = self.high - self.low
        span = span if sketch.axes else np.full(2, span.max())
        self.scale = _SIZE / np.where(span > 0, span, 1) * [1, -1]
        self.origin = np.array([self.low[0], self.high[1]])

    def place(self, points: Floats) -> Any:
        return np.rint((points - self.origin) * self.scale).astype(int).tolist()

    def path(self, lines: Sequence[Floats]) -> str:
        return "".join("M" + " ".join(f"{x} {y}" for x, y in self.place(line)) for line in lines)


def _data(findings: Findings, sketch: Sketch) -> dict[str, Any]:
    solution, ours, canvas = findings.solution, findings.comparison["robust"], _Canvas(sketch)
    scenarios, sign = list(ours.regret), -1 if solution.maximize else 1
    used: set[int] = set(range(len(sketch.names)) if len(sketch.names) <= 300 else [])

    def describe(score: Score, choice: Choice | None) -> dict[str, Any]:
        marks = sketch.marks(choice) if choice else Marks([], [])
        used.update(marks.points)
        ends = [score.lower_expectation, score.upper_expectation]
        return {
            "range": ends,
            "costs": [score.scenario_costs[name] for name in scenarios],
            "worstCase": [score.worst_case[name] for name in scenarios],
            "bestCase": [score.best_case[name] for name in scenarios],
            "path": canvas.path(marks.lines),
            "points": marks.points,
            "parts": choice.texts(" → " if choice.kind == "assignment" else " – ")
            if choice
            else [],
            "story": story.what_drives(score) if all(map(math.isfinite, ends)) else [],
        }

    segments = [
        {"from": s.alpha_from, "to": s.alpha_to, "proven": s.proven}
        | describe(s.solution, Choice.of(s.solution))
        for s in findings.segments
    ]
    rivals = [
        {"key": key, "name": story.RIVALS[key]}
        | describe(row, findings.own if key == "own" else Choice.of(row.solution))
        for key, row in findings.comparison.items()
    ]
    rivals[0]["proven"] = solution.status == "optimal"
    cloud = sketch.points[: MAX_BACKGROUND if sketch.axes else 0]
    in_metres = sketch.is_map and sketch.places.degrees
    return {
        "title": findings.title,
        "lead": " ".join(
            [
                f"At α = {solution.alpha:g} the robust {sketch.kind} has H = "
                f"{story.figure(solution.value)}, {story.proof(solution)}.",
                *story.verdicts(findings.comparison, sketch.kind)[:1],
            ]
        ),
        "facts": findings.facts,
        "kind": sketch.kind,
        "quantity": story.quantity(solution),
        "maximize": solution.maximize,
        "alpha": solution.alpha,
        "scenarios": list(map(str, scenarios)),
        "optima": [ours.scenario_costs[name] - sign * ours.regret[name] for name in scenarios],
        "segments": segments,
        "chosen": rivals[0],
        "rivals": rivals[1:],
        "background": canvas.path(sketch.background(sketch.marks(Choice.of(solution)))),
        "cloud": canvas.path([np.array([point, point]) for point in cloud]),
        "nodes": {v: [*canvas.place(sketch.points[v]), str(sketch.names[v])] for v in sorted(used)},
        "agents": sketch.agents,
        "axes": sketch.axes
        and [
            {"name": sketch.axes[i], "origin": canvas.origin[i], "scale": canvas.scale[i]}
            for i in (0, 1)
        ],
        "metresPerUnit": _METRES_PER_DEGREE / canvas.scale[0] if in_metres else None,
        "isMap": sketch.is_map,
    }
