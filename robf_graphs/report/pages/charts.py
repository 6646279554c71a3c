"""Small charts and maps as SVG text, for the pages that need no script."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats

_WIDTH = 520
_HEIGHT = 300
_LEFT = 46
_BOTTOM = 46


def tag(name: str, text: str = "", **attributes: object) -> str:
    """An element whose text and attributes are escaped. `kind` is its class."""
    pairs = (
        (("class" if key == "kind" else key).replace("_", "-"), v) for key, v in attributes.items()
    )
    shown = "".join(
        f' {key}="{html.escape(f"{v:.1f}" if isinstance(v, float) else str(v))}"'
        for key, v in pairs
    )
    return f"<{name}{shown}>{html.escape(text)}</{name}>"


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(tag("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(tag('td', cell) for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def svg(parts: Iterable[str], label: str, height: int = _HEIGHT) -> str:
    opening = tag(
        "svg", viewBox=f"0 0 {_WIDTH} {height}", kind="scaled", role="img", aria_label=label
    )
    return opening.removesuffix("</svg>") + "".join(parts) + "</svg>"


def round_ticks(low: float, high: float) -> list[float]:
    rough = (high - low or abs(high) or 1) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Axis(NamedTuple):
    title: str  # with its unit
    low: float
    high: float
    ticks: Sequence[tuple[float, str]] | None = None

    def marks(self) -> Sequence[tuple[float, str]]:
        return self.ticks or [(t, f"{t:g}") for t in round_ticks(self.low, self.high)]

    def share(self, value: float) -> float:
        return float(value - self.low) / float(self.high - self.low or 1)


class Chart:
    def __init__(self, across: Axis, up: Axis) -> None:
        self.x: Callable[[float], float] = lambda v: _LEFT + across.share(v) * (_WIDTH - _LEFT - 18)
        self.y: Callable[[float], float] = lambda v: (
            _HEIGHT - _BOTTOM - up.share(v) * (_HEIGHT - _BOTTOM - 28)
        )
        self.label = f"{up.title} against {across.title}"
        self.parts = [tag("text", up.title, x=0, y=14)]
        self.parts.append(tag("text", across.title, x=_WIDTH - 4, y=_HEIGHT - 6, text_anchor="end"))
        for value, text in up.marks():
            self.line([across.low, across.high], [value, value], "rule")
            self.parts.append(
                tag("text", text, x=_LEFT - 6, y=self.y(value) + 4, text_anchor="end")
            )
        for value, text in across.marks():
            self.parts.append(
                tag("text", text, x=self.x(value), y=_HEIGHT - _BOTTOM + 17, text_anchor="middle")
            )

    def line(self, xs: Sequence[float], ys: Sequence[float], kind: str, label: str = "") -> None:
        points = " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in zip(xs, ys, strict=True))
        self.parts.append(tag("polyline", points=points, fill="none", kind=kind))
        if label:
            self.parts.append(
                tag("text", label, x=self.x(xs[0]) + 4, y=self.y(ys[0]) - 7, kind="note")
            )

    def dot(self, x: float, y: float, kind: str, radius: float = 5.0) -> None:
        self.parts.append(tag("circle", cx=self.x(x), cy=self.y(y), r=radius, kind=kind))

    def __str__(self) -> str:
        return svg(self.parts, self.label)


def street_map(
    streets: Sequence[Floats],
    route: Sequence[Floats],
    stops: Sequence[tuple[Floats, str]],
    metres: float | None,
) -> str:
    """Around a route. `metres` is the length of a unit, where that is known."""
    points = np.concatenate([*route, [point for point, _ in stops]])
    centre = (points.max(axis=0) + points.min(axis=0)) / 2
    span = np.ptp(points, axis=0)
    size = np.array([_WIDTH, 440])
    scale = float(0.75 / ((span / size).max() or 1))

    def place(line: Floats) -> Floats:
        return (line - centre) * [scale, -scale] + size / 2

    def path(lines: Iterable[Floats]) -> str:
        near = (
            line for line in map(place, lines) if (abs(line - size / 2) < size).all(axis=1).any()
        )
        return "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in near)

    parts = [
        tag("path", d=path(streets), kind="street"),
        tag("path", d=path(route), kind="robust", fill="none"),
    ]
    for point, name in stops:
        x, y = place(point).tolist()
        side = {"x": x - 10, "text_anchor": "end"} if x > _WIDTH / 2 else {"x": x + 10}
        parts += [
            tag("circle", cx=x, cy=y, r=6, kind="dot"),
            tag("text", name, y=y - 8, kind="note", **side),
        ]
    if metres:
        length = round_ticks(0, 400 * metres / scale)[1]
        parts.append(
            tag("line", x1=12, x2=12 + length * scale / metres, y1=428, y2=428, kind="tick")
        )
        parts.append(
            tag("text", f"{length:g} m" if length < 1000 else f"{length / 1000:g} km", x=12, y=420)
        )
    return svg(parts, "The route on a map", 440)
