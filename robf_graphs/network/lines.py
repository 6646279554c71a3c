"""The lines that a network's edges follow."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints, ranges
from robf_graphs.network import geography, kernels
from robf_graphs.network.columns import as_ragged
from robf_graphs.network.geography import Coordinates
from robf_graphs.network.graph import GEOMETRY, Network

_PLAIN_LINE = re.compile(r"LINESTRING ?\(([^()]+,[^()]+)\)")
_END_TOLERANCE_DEGREES = 5e-4  # about 50 m: a shape that ends farther from its node is not trusted


class Lines(NamedTuple):
    """Many lines in one array. Line i has the points from `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    points: Floats

    @classmethod
    def of_edges(cls, network: Network, places: Coordinates, edges: Ints) -> Lines:
        """Each edge from its tail to its head: its shape if that fits its ends, else straight."""
        ends = places.xy[np.column_stack([network.tails[edges], network.heads[edges]])]
        straight = cls(2 * np.arange(len(edges) + 1), ends.reshape(-1, 2))
        shapes = network.edge_data.get(GEOMETRY)
        if shapes is None:
            return straight
        drawn = drawn_lines(shapes, edges)
        if not len(drawn.points):
            return straight
        if places.degrees and places.crs:
            drawn = drawn._replace(points=geography.to_degrees(drawn.points, places.crs)[0])

        last_point = len(drawn.points) - 1
        end_positions = np.column_stack([drawn.starts[:-1], drawn.starts[1:] - 1])
        drawn_ends = drawn.points[end_positions.clip(0, last_point)]
        error_as_drawn = np.abs(drawn_ends - ends).max(axis=(1, 2))
        error_reversed = np.abs(drawn_ends[:, ::-1] - ends).max(axis=(1, 2))
        if places.degrees:
            tolerance: Any = _END_TOLERANCE_DEGREES
        else:
            tolerance = 1e-5 + 1e-6 * np.abs(ends).max(axis=(1, 2))
        fits = (drawn.sizes > 1) & (np.minimum(error_as_drawn, error_reversed) <= tolerance)

        both = cls(
            np.concatenate([drawn.starts, straight.starts[1:] + len(drawn.points)]),
            np.concatenate([drawn.points, straight.points]),
        )
        chosen = np.arange(len(edges)) + np.where(fits, 0, len(edges))
        return both.take(chosen, forward=~fits | (error_as_drawn <= error_reversed))

    @property
    def sizes(self) -> Ints:
        """How many points each line has."""
        return self.starts[1:] - self.starts[:-1]

    def take(self, which: Ints, forward: Flags) -> Lines:
        """These lines, each reversed unless it is `forward`."""
        first = self.starts[which]
        sizes = self.starts[which + 1] - first
        positions = ranges(first, sizes)
        if not forward.all():
            mirrored = (2 * first + sizes - 1).repeat(sizes) - positions
            positions = np.where(forward.repeat(sizes), positions, mirrored)
        return Lines(np.concatenate([[0], sizes.cumsum()]), self.points[positions])

    def line(self, position: int) -> Floats:
        return self.points[self.starts[position] : self.starts[position + 1]]

    def each(self) -> list[Floats]:
        return [self.line(position) for position in range(len(self.starts) - 1)]

    def along(self, which: Ints, forward: Flags, starts: Floats, ends: Floats) -> Floats:
        """These lines end to end, in degrees. Each is drawn from the share `starts` to `ends`."""
        lines = np.asarray(self.starts, np.int64), np.ascontiguousarray(self.points)
        return kernels.line_along(*lines, np.asarray(which, np.int32), forward, starts, ends)

    def point_on(self, position: int, share: float) -> Floats:
        """The point at a share of a line's length."""
        shares = np.array([share])
        return self.along(np.array([position]), np.ones(1, bool), shares, shares)[0]

    def metres_covered(self) -> Floats:
        """For each point, the metres from the first point of the first line, without the gaps."""
        steps = np.nan_to_num(geography.metres(self.points[1:], self.points[:-1]))
        steps[self.starts[1:-1] - 1] = 0.0
        return np.concatenate([[0.0], steps.cumsum()])


def drawn_lines(shapes: Any, edges: Ints) -> Lines:
    """Those of some edges, just as a column of shapes has them."""
    if (arrays := as_ragged(shapes)) is not None:
        return Lines(*arrays).take(edges, np.ones(len(edges), bool))
    return _parse([shapes[edge] for edge in edges.tolist()])


def _parse(shapes: list[Any]) -> Lines:
    """Shapes as WKT or as Shapely objects. One that is no line gets no points."""
    matches = [None if shape is None else _PLAIN_LINE.fullmatch(str(shape)) for shape in shapes]
    bodies = [match[1] if match else "" for match in matches]
    if all(body or shape is None for body, shape in zip(bodies, shapes, strict=True)):
        sizes = np.array([body.count(",") + 1 if body else 0 for body in bodies], np.int64)
        words = " ".join(bodies).replace(",", " ").split()
        if len(words) == 2 * sizes.sum() and (numbers := _finite_numbers(words)) is not None:
            return Lines(np.concatenate([[0], sizes.cumsum()]), numbers.reshape(-1, 2))
    lines = [geography.from_wkt(shape) for shape in shapes]
    return Lines(np.cumsum([0, *map(len, lines)]), np.concatenate(lines))


def _finite_numbers(words: list[str]) -> Floats | None:
    try:
        numbers = np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None
