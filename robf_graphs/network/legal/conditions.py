"""Closures and bans that hold only at some hours."""

from collections import defaultdict
from collections.abc import Container, Iterator, Set
from dataclasses import replace

import numpy as np

from robf_graphs.errors import InputError, listed, quoted, warn
from robf_graphs.network.columns import rows_where
from robf_graphs.network.graph import (
    CLOSED_DURING,
    LOCAL_DURING,
    LOCAL_TRAFFIC,
    TIMED_TURN_RULES,
    TURN_RULES,
    Network,
    Rule,
    flags_of,
)
from robf_graphs.network.legal import hours
from robf_graphs.network.legal.turn_rules import as_name, stated_rules
from robf_graphs.network.legal.walk import Walk


class Conditions:
    """A network's timed rules. Each is known by its *hours*, a text such as "Mo-Fr 07:00-09:00"."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._closed = _hours_by_edge(network, CLOSED_DURING)
        self._local = _hours_by_edge(network, LOCAL_DURING)
        self._bans = stated_rules(network, TIMED_TURN_RULES)
        self._bans_at: dict[object, list[Rule]] = defaultdict(list)
        for ban in self._bans:
            self._bans_at[as_name(ban["nodes"][1])].append(ban)

        self._spells = {}
        ban_hours = [str(ban.get("during")) for ban in self._bans]
        for text in {*self._closed.values(), *self._local.values(), *ban_hours}:
            if (spells := hours.spells_of(text)) is None:
                raise InputError(
                    f'{quoted(text)} are no plain days and hours, as "Mo-Fr 07:00-09:00" are.'
                )
            self._spells[text] = spells

    def in_force(self, first: float, last: float, holidays: Container[int]) -> frozenset[str]:
        """The hours that hold at some time between two moments of the local clock."""
        spells = self._spells.items()
        return frozenset(
            text for text, each in spells if hours.overlaps(each, first, last, holidays)
        )

    def applied(self, in_force: Set[str]) -> Network:
        """The network in which the rules with these hours always hold, and the others never."""
        network = self.network
        costs = network.costs.copy()
        costs[[edge for edge, text in self._closed.items() if text in in_force]] = np.inf
        is_local = flags_of(network.edge_data, LOCAL_TRAFFIC, len(costs))
        is_local[[edge for edge, text in self._local.items() if text in in_force]] = True
        edge_data = network.edge_data | {LOCAL_TRAFFIC: is_local}
        bans = [ban for ban in self._bans if ban["during"] in in_force]
        graph_data = network.graph_data | {TURN_RULES: stated_rules(network, TURN_RULES) + bans}
        for attribute in (CLOSED_DURING, LOCAL_DURING, TIMED_TURN_RULES):
            edge_data.pop(attribute, None)
            graph_data.pop(attribute, None)
        return replace(network, costs=costs, edge_data=edge_data, graph_data=graph_data)

    def warn_if_ignored(self, walk: Walk) -> None:
        """A route with no clock heeds none of these rules. Says so if it meets one."""
        met = next(self._met_by(walk), None) if self._spells else None
        if met is not None:
            warn(
                f"this route has no clock, so it ignores conditional rules: {met}. "
                "A trip, which has a departure, obeys them."
            )

    def warn_of_all(self) -> None:
        """For many routes that are not unpacked."""
        if self._spells:
            warn(
                "these routes have no clock, so they ignore conditional rules, such as those for "
                f"{min(self._spells)}. A trip, which has a departure, obeys them."
            )

    def _met_by(self, walk: Walk) -> Iterator[str]:
        edges = walk.edges.tolist()
        for step, edge in enumerate(edges):
            if edge in self._closed:
                yield f"{self._describe(edge)} is closed {self._closed[edge]}"
            if edge in self._local and not {step, step + 1} & set(walk.cuts):
                yield f"{self._describe(edge)} is for local traffic {self._local[edge]}"
        named = walk.named_edges()
        for step, (_, junction, *_) in enumerate(named):
            for ban in self._bans_at.get(junction, ()):
                driven = named[step : step + len(ban["nodes"]) - 1]
                nodes = [driven[0][0], *(edge[1] for edge in driven)]
                if nodes == list(map(as_name, ban["nodes"])):
                    yield f"the turn {listed(nodes)} is banned {ban['during']}"

    def _describe(self, edge: int) -> str:
        names = self.network.edge_data.get("name")
        return quoted(names[edge]) if names and names[edge] else self.network.describe(edge)


def _hours_by_edge(network: Network, attribute: str) -> dict[int, str]:
    values = network.edge_data.get(attribute, ())
    has_hours = rows_where(values, lambda text: isinstance(text, str) and text)
    return {edge: values[edge] for edge in np.flatnonzero(has_hours).tolist()}
