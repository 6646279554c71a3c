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
from robf_graphs.report import sentences
from robf_graphs.report.drawing import MAX_BACKGROUND, METRES_PER_DEGREE, Choice, Drawing, Marks
from robf_graphs.serial import plain
from robf_graphs.solvers.solution import Score, Solution
from robf_graphs.tables.options import FilePath
from robf_graphs.tables.source import replacing

_SIZE = 20_000  # of the drawing, in whole units


class Findings(NamedTuple):
    title: str
    facts: list[str]  # on the data and the evidence
    solution: Solution
    segments: Sequence[Segment]
    comparison: Mapping[str, Candidate]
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
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        span = self.high - self.low
        span = span if drawing.axes else np.full(2, span.max())
        self.scale = _SIZE / np.where(span > 0, span, 1) * [1, -1]
        self.origin = np.array([self.low[0], self.high[1]])

    def place(self, points: Floats) -> Any:
        return np.rint((points - self.origin) * self.scale).astype(int).tolist()

    def path(self, lines: Sequence[Floats]) -> str:
        return "".join("M" + " ".join(f"{x} {y}" for x, y in self.place(line)) for line in lines)


def _data(findings: Findings, drawing: Drawing) -> dict[str, Any]:
    solution, ours, canvas = findings.solution, findings.comparison["robust"], _Canvas(drawing)
    scenarios, sign = list(ours.regret), -1 if solution.maximize else 1
    used: set[int] = set(range(len(drawing.names)) if len(drawing.names) <= 300 else [])

    def describe(score: Score, choice: Choice | None) -> dict[str, Any]:
        marks = drawing.marks(choice) if choice else Marks([], [])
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
            "streets": sentences.streets(drawing.network, choice) if choice else [],
            "stops": [
                drawing.network.node(v) for v in getattr(score, "order", ()) if drawing.network
            ],
            "reasons": sentences.what_drives(score) if all(map(math.isfinite, ends)) else [],
        }

    segments = [
        {"from": s.alpha_from, "to": s.alpha_to, "proven": s.proven}
        | describe(s.solution, Choice.of(s.solution))
        for s in findings.segments
    ]
    rivals = [
        {"key": key, "name": sentences.RIVALS[key]}
        | describe(row, findings.own if key == "own" else Choice.of(row.solution))
        for key, row in findings.comparison.items()
    ]
    rivals += [
        {"key": f"alt{i % 3}", "name": f"Alternative {i + 1}"} | describe(route, Choice.of(route))
        for i, route in enumerate(findings.alternatives)
    ]
    rivals[0]["stops"] = describe(solution, None)["stops"]
    rivals[0]["proven"] = solution.status == "optimal"
    cloud = drawing.points[: MAX_BACKGROUND if drawing.axes else 0]
    in_metres = drawing.is_map and drawing.places.degrees
    return {
        "title": findings.title,
        "lead": " ".join(
            [
                f"At α = {solution.alpha:g} the robust {drawing.kind} has H = "
                f"{sentences.figure(solution.value)}{f' {findings.unit}' * bool(findings.unit)}, "
                f"{sentences.proof(solution)}.",
                *sentences.verdicts(findings.comparison, drawing.kind)[:1],
            ]
        ),
        "facts": findings.facts,
        "kind": drawing.kind,
        "quantity": sentences.quantity(solution),
        "unit": findings.unit or "the data's unit",
        "caveat": " ".join(sentences.sample(findings.comparison)),
        "maximize": solution.maximize,
        "alpha": solution.alpha,
        "scenarios": list(map(str, scenarios)),
        "optima": [ours.scenario_costs[name] - sign * ours.regret[name] for name in scenarios],
        "segments": segments,
        "chosen": rivals[0],
        "rivals": rivals[1:],
        "background": canvas.path(drawing.background(drawing.marks(Choice.of(solution)))),
        "cloud": canvas.path([np.array([point, point]) for point in cloud]),
        "nodes": {
            v: [*canvas.place(drawing.points[v]), str(drawing.names[v])] for v in sorted(used)
        },
        "agents": drawing.agents,
        "axes": drawing.axes
        and [
            {"name": drawing.axes[i], "origin": canvas.origin[i], "scale": canvas.scale[i]}
            for i in (0, 1)
        ],
        "metresPerUnit": METRES_PER_DEGREE / canvas.scale[0] if in_metres else None,
        "isMap": drawing.is_map,
    }
