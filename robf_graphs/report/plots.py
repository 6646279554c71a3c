"""Matplotlib pictures. Each function takes an `Axes`, or makes one, and returns it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from robf_graphs.errors import InputError, import_extra, printable
from robf_graphs.evidence.belief import Evidence
from robf_graphs.network.graph import Weight
from robf_graphs.report.directions import Directions
from robf_graphs.report.drawing import Choice, Drawing
from robf_graphs.report.sentences import quantity
from robf_graphs.report.sweep import Segment
from robf_graphs.search.solution import Score, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREY = "#c4c9ce"
_PLAIN: dict[str, Any] = {"parse_math": False}  # a name with dollar signs stays text


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_solution(
    graph: Any,
    solution: Solution,
    ax: Axes | None = None,
    *,
    evidence: Evidence | None = None,
    weight: Weight = "costs",
    background: bool = True,
    **style: Any,
) -> Axes:
    """Draw a route, tree, assignment or selection on what it was chosen from.

    Parameters
    ----------
    graph
        The graph or the items. Nodes lie at their attributes x and y, lon and lat, or pos, and else
        in a layout.
    solution
        What to draw on it.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.
    evidence
        Items lie at their lowest and highest expected cost under this evidence.
    weight
        The edge attribute that holds K costs, or a list of K attributes.
    background
        False draws the solution alone, to add it to an earlier picture on the same `ax`.
    **style
        For the solution's lines: color, linestyle, label and so on.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from robf_graphs import selection
    >>> items = {"fast": [1, 9], "safe": [6, 6]}
    >>> plot_solution(items, selection(items, 1)).get_xlabel()
    'lowest expected cost'
    """
    ax = _axes(ax)
    from matplotlib.collections import LineCollection

    if not any(hasattr(solution, field) for field in ("edges", "items")):
        raise InputError("only a route, a tree, an assignment or a selection can be drawn.")
    drawing = Drawing(graph, solution, evidence, weight)
    style = {"color": BLUE, **style}
    marks = drawing.marks(Choice.of(solution))
    places = drawing.points[marks.points]
    labels = [drawing.names[point] for point in marks.points]
    if drawing.kind == "route":
        assert drawing.network is not None
        places = marks.stops
        known = getattr(solution, "_places", ())
        labels = list(map(Directions(drawing.network).name, known)) or labels[:1] + labels[-1:]
    x, y = drawing.points.T
    if background and drawing.axes:
        ax.scatter(x, y, s=18, facecolors="none", edgecolors="grey")
    elif background:
        ax.add_collection(LineCollection(drawing.background(marks), colors=GREY, linewidths=0.6))
    if marks.lines:
        ax.add_collection(LineCollection(marks.lines, **{"linewidth": 2.4, "zorder": 3, **style}))
    label = style.get("label") if drawing.axes else None
    ax.scatter(places[:, 0], places[:, 1], s=26, color=style["color"], zorder=4, label=label)
    if background and len(places) <= 40:
        for place, text in zip(places, labels, strict=True):
            name = printable(str(text))
            ax.annotate(name, place, (5, 5), textcoords="offset points", size=9, **_PLAIN)
    if drawing.axes:
        ax.set(xlabel=drawing.axes[0], ylabel=drawing.axes[1])
    else:
        ax.set_aspect("equal")
        ax.set_axis_off()
    ax.autoscale_view()
    return ax


def plot_scenarios(solution: Score, ax: Axes | None = None) -> Axes:
    """Bars of the cost by scenario, with the worst-case and best-case probabilities as marks.

    Parameters
    ----------
    solution
        Any solution, or a score from `evaluate`.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from robf_graphs import selection
    >>> items = {"fast": [1, 9], "safe": [6, 6]}
    >>> plot_scenarios(selection(items, 1)).get_ylabel()
    'cost (bars)'
    """
    ax = _axes(ax)
    names = list(solution.scenario_costs)
    costs = np.array(list(solution.scenario_costs.values()))
    places = np.arange(len(names))
    ax.bar(places, np.where(np.isinf(costs), 0, costs), color=GREY)
    for place in places[np.isinf(costs)].tolist():
        ax.text(place, 0, " closed", rotation=90, ha="center", va="bottom")
    shown = places[:: -(-len(names) // 24)]
    labels = [printable(str(names[k])) for k in shown]
    ax.set_xticks(shown, labels, rotation=45, ha="right", rotation_mode="anchor", **_PLAIN)
    ax.set_ylabel(f"{quantity(solution)} (bars)")
    odds = ax.twinx()
    cases = [
        ("worst case", solution.worst_case, "^", VERMILION),
        ("best case", solution.best_case, "o", BLUE),
    ]
    for label, case, marker, colour in cases:
        weights = np.array(list(case.values()))
        odds.plot(places[weights > 0], weights[weights > 0], marker, color=colour, label=label)
    odds.set(ylabel="probability (marks)", ylim=(0, 1.05))
    odds.spines["top"].set_visible(False)
    odds.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def plot_sweep(segments: Sequence[Segment], ax: Axes | None = None) -> Axes:
    """H against α: each solution's line, bold where it is best, or dashed if that is unproven.

    Parameters
    ----------
    segments
        What `sweep` returns.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from robf_graphs import selection, sweep
    >>> items = {"fast": [1, 9], "safe": [6, 6]}
    >>> plot_sweep(sweep(lambda alpha: selection(items, 1, alpha=alpha))).get_ylabel()
    'H'
    """
    ax = _axes(ax)
    for segment in segments:
        solution = segment.solution
        span = [segment.alpha_from, segment.alpha_to]
        ends = [solution.lower_expectation, solution.upper_expectation][
            :: -1 if solution.maximize else 1
        ]
        ax.plot([0, 1], ends, color=GREY, linewidth=0.8, zorder=1)
        style = "o-" if segment.proven else "o--"
        ax.plot(span, np.interp(span, [0, 1], ends), style, color=BLUE, linewidth=2.4)
    ax.set(xlabel="α (0 optimist, 1 pessimist)", ylabel="H", xlim=(0, 1))
    return ax
