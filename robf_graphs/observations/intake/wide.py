"""A history that has a column for each link, seen as one that has a row for each reading."""

from collections.abc import Iterator, Sequence

import numpy as np

from robf_graphs.errors import warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.formats.tabular import joins
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.cells import Row
from robf_graphs.io.tables.columns import Columns, Labels
from robf_graphs.io.tables.table import Table
from robf_graphs.network.graph import Network

_INDEX = "timestamp"  # for a first column that has no name, as pandas leaves its index


def as_long(table: Table, network: Network, options: ReadOptions) -> Table:
    """The table itself, unless at least half of its columns are named by ids of links."""
    stated = [names.normal(options.id_column)] if options.id_column else []
    attribute = names.find(list(network.edge_data), [*stated, *names.EDGE_IDS, *joins.WAY_IDS])
    if attribute is None or joins.recognise(options, table.header):
        return table
    ids = {each for value in network.edge_data[attribute] for each in joins.ids_of(value)}
    links = [column for column in table.header if canonical(column) in ids]
    if not links or 2 * len(links) < len(table.header) - 1:
        return table
    if not (options.time_unit or options.speed_unit):
        warn(
            "the table has a column for each link, and its cells were read as seconds, but may be "
            f"speeds. Give {option('time_unit', 's')} or {option('speed_unit', 'km/h')}."
        )
    return _Melted(table, attribute, links, "speed" if options.speed_unit else "travel_time_s")


class _Melted(Table):
    def __init__(self, wide: Table, id_column: str, links: list[str], value_column: str) -> None:
        self._wide = wide
        self._links = links
        self._id_column = id_column
        others = names.without(wide.header, links)
        self._own_names = {column or _INDEX: column for column in others}
        positions = [wide.position_of[column] for column in [*others, links[0]]]
        sample = [
            [links[0], *(row[p] if p < len(row) else "" for p in positions)]
            for row in wide.layout.sample
        ]
        header = [id_column, *self._own_names, value_column]
        layout = wide.layout._replace(header=header, sample=list(sample))
        super().__init__(wide.source, layout, wide.options)
        self.place = wide.place
        self.capacity = wide.capacity * len(links)

    def _batches(
        self, numeric: Sequence[str], labels: Sequence[str], rows: int
    ) -> Iterator[Columns]:
        others = {name: self._own_names[name] for name in labels if name != self._id_column}
        for wide in self._wide.batches(self._links, list(others.values())):
            cells, links = np.nonzero(~np.isnan(wide.numbers))
            if len(cells):
                found = {name: wide.labels[own].take(cells) for name, own in others.items()}
                found[self._id_column] = Labels(links, self._links)
                yield Columns(wide.numbers[cells, links][:, None], found, wide.lines[cells])

    def _read(self, numeric: Sequence[str], labels: Sequence[str]) -> Columns:
        raise NotImplementedError("a history is read in batches")

    def numbered_rows(self) -> Iterator[Row]:
        return self._wide.numbered_rows()
