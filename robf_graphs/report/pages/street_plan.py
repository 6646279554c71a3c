"""Lines and points on the streets around them, as SVG."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.network.geography import METRES_PER_DEGREE
from robf_graphs.network.graph import Network
from robf_graphs.network.view import MapView
from robf_graphs.report.pages.charts import round_ticks, svg, tag

_SIZE = np.array([520, 420])
_FILLED = 0.88  # of the picture
_LEAST_METRES = 400.0  # that a picture spans
_MOST_STREETS = 5000  # of more, the longest are drawn


class StreetPlans:
    """It cuts any number of pictures from one network, which must have coordinates."""

    def __init__(self, network: Network) -> None:
        atlas = MapView.of(network).atlas
        assert atlas.places is not None
        self.flatten = atlas.places.flattening()
        self.lines = atlas.lines
        self.edges = np.unique(atlas.road_numbers, return_index=True)[1]
        xy = self.flatten(atlas.places.xy)
        self.ends = xy[network.tails[self.edges]], xy[network.heads[self.edges]]


class StreetPlan:
    """Points are (latitude, longitude)."""

    def __init__(self, plans: StreetPlans, around: Sequence[Sequence[float]] | Floats) -> None:
        self._flatten = plans.flatten
        points = self._flatten(np.array(around)[:, ::-1])
        self._centre = (points.max(axis=0) + points.min(axis=0)) / 2
        span = np.ptp(points, axis=0).clip(_LEAST_METRES / METRES_PER_DEGREE)
        self._scale = _FILLED / (span / _SIZE).max()

        tails, heads = ((each - self._centre) * self._scale for each in plans.ends)
        near = np.flatnonzero((np.minimum(abs(tails), abs(heads)) < _SIZE / 2).all(axis=1))
        longest = near[np.hypot(*(tails - heads)[near].T).argsort()[-_MOST_STREETS:]]
        streets = (plans.lines.line(edge)[:, ::-1] for edge in plans.edges[longest].tolist())
        self._parts = [tag("path", d=self._path(streets), kind="street")]

    def _pixels(self, points: Sequence[Sequence[float]] | Floats) -> Floats:
        flat = self._flatten(np.array(points).reshape(-1, 2)[:, ::-1])
        pixels = (flat - self._centre) * [self._scale, -self._scale] + _SIZE / 2
        return pixels[~np.isnan(pixels[:, 0])]

    def _path(self, lines: Iterable[Sequence[Sequence[float]] | Floats]) -> str:
        def drawn(line: Floats) -> str:
            return "M" + " ".join(dict.fromkeys(f"{x:.0f} {y:.0f}" for x, y in line.tolist()))

        return "".join(drawn(line) for line in map(self._pixels, lines) if len(line))

    def line(self, points: Sequence[Sequence[float]], kind: str) -> None:
        pixels = " ".join(f"{x:.1f},{y:.1f}" for x, y in self._pixels(points).tolist())
        self._parts.append(tag("polyline", points=pixels, fill="none", kind=kind))

    def dots(
        self, points: Sequence[Sequence[float]] | Floats, kind: str, radius: float, label: str = ""
    ) -> None:
        for x, y in self._pixels(points).tolist():
            self._parts.append(tag("circle", cx=x, cy=y, r=radius, kind=kind))
            if label:
                side = -1 if x > _SIZE[0] / 2 else 1
                where = {
                    "x": x + side * (radius + 2),
                    "text_anchor": "start" if side > 0 else "end",
                }
                self._parts.append(tag("text", label, y=y - radius, kind="note", **where))

    def __str__(self) -> str:
        metres = round_ticks(0, 400 * METRES_PER_DEGREE / self._scale)[1]
        length = metres * self._scale / METRES_PER_DEGREE
        label = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
        bottom = int(_SIZE[1])
        bar = tag("line", x1=12, x2=12 + length, y1=bottom - 12, y2=bottom - 12, kind="tick")
        return svg([*self._parts, bar, tag("text", label, x=12, y=bottom - 20)], "A map", bottom)
