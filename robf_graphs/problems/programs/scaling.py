"""Coordinates in which a solver's absolute tolerances mean what they should."""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Flags, Floats
from robf_graphs.problems.programs.polyhedron import Polyhedron


class Frame(NamedTuple):
    """x = origin + columns · (the solver's x), and each row is divided by its entry in `rows`."""

    origin: Floats
    columns: Floats
    rows: Floats

    @classmethod
    def unscaled(cls, region: Polyhedron, origin: Floats) -> "Frame":
        return cls(origin, np.ones(len(origin)), np.ones(len(region.row_lower)))

    @classmethod
    def balanced(cls, region: Polyhedron, origin: Floats) -> "Frame":
        """Coefficients and right-hand sides of about 1. Whole variables keep their unit."""
        width = region.upper - np.where(region.semi, 0, region.lower)
        whole = region.whole
        columns = _geometric(region, origin, whole, width > 0)
        if (narrow := (width < 1e-3 * columns) & ~whole).any():
            columns = _geometric(region, origin, whole, (width > 0) & ~narrow)
        columns = np.where(narrow, np.maximum(width, 1e-20 * columns), columns)
        columns = _power_of_two(columns)
        entries = region.matrix.tocoo()
        rows = np.zeros(len(region.row_lower))
        np.maximum.at(
            rows, entries.row, np.abs(entries.data) * (columns * (width > 0))[entries.col]
        )
        return cls(origin, columns, _power_of_two(rows))

    def zoomed(self, factor: float) -> "Frame":
        """With everything `factor` times as large for the solver."""
        return Frame(self.origin, self.columns / factor, self.rows / factor)


def _geometric(region: Polyhedron, origin: Floats, whole: Flags, counts: Flags) -> Floats:
    """Column scales that bring the logarithms of the coefficients nearest to zero."""
    entries = region.matrix.tocoo()
    used = (entries.data != 0) & counts[entries.col]
    row = entries.row[used]
    column = entries.col[used]
    logs = np.log(np.abs(entries.data[used]))
    height, size = entries.shape
    per_row, per_column = (
        np.bincount(i, minlength=n).clip(1) for i, n in ((row, height), (column, size))
    )
    rows = np.zeros(height)
    columns = np.zeros(size)
    for _ in range(12):
        rows = np.bincount(row, logs + columns[column], height) / per_row
        columns = np.bincount(column, rows[row] - logs, size) / per_column * ~whole
    if whole.any():
        return np.exp(columns)
    # That leaves one common factor open, which the right-hand sides and the bounds settle.
    activity = region.matrix @ origin
    sides = [(side - activity) / np.exp(rows) for side in (region.row_lower, region.row_upper)]
    sides += [(side - origin) / np.exp(columns) for side in (region.lower, region.upper)]
    sizes = np.abs(np.concatenate(sides))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return np.exp(columns) * (np.quantile(sizes, 0.25) if len(sizes) else 1.0)


def _power_of_two(sizes: Floats) -> Floats:
    """Scaling by these loses no digit."""
    return 2.0 ** np.log2(np.where(sizes > 0, sizes, 1.0)).round()
