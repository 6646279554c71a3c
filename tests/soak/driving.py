"""The rules of the road, and every legal walk. Nothing here imports the package.

Each edge is split into four quarters. A stop is a node, or a point `(u, v, quarters)` that lies so
many quarters from u on every edge between u and v. A walk is a tuple of events.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import networkx as nx

WHOLE = 4  # quarters
LEAVING, PASSING, ARRIVING = range(3)  # the phases of a leg


class Drive(NamedTuple):
    row: int
    tail: int
    quarters: int


class Pay(NamedTuple):
    rule: int  # one past the last rule is a U-turn


STOP = "stop"


class Vehicle(NamedTuple):
    trail: tuple  # the last junctions, up to the one that it is at or is heading for
    row: int | None = None  # its edge. None where turning back is free
    done: int = WHOLE  # quarters of that edge
    phase: int = LEAVING


class TooMany(Exception):
    """The walks are too many to list."""


class Streets:
    def __init__(self, data):
        self.data = data
        self.rules = [(tuple(nodes), penalty) for nodes, penalty in data["rules"]]
        self.memory = max([2, *(len(nodes) - 1 for nodes, _ in self.rules)])
        self.local = set(data.get("local", ()))
        self.lanes = [(row, u, v) for row, (u, v) in enumerate(data["ends"])]
        if not data["directed"]:
            self.lanes += [(row, v, u) for row, u, v in self.lanes if u != v]

    def walks(self, stops, steps, script=None):
        """All that could be best, or else those that make the drives and stops of `script`."""

        def onward(vehicle, made, events, seen, left):
            if next(steps, None) is None:
                raise TooMany
            if made == len(stops):
                if not left:
                    yield events
                return
            if script is None and vehicle in seen:
                return
            for more, after in self.moves(vehicle, stops[made - 1], stops[made], not seen):
                shown = [event for event in more if not isinstance(event, Pay)]
                if script is not None and left[: len(shown)] != shown:
                    continue
                rest = left[len(shown) :]
                if STOP in more:
                    yield from onward(after, made + 1, events + more, frozenset(), rest)
                else:
                    yield from onward(after, made, events + more, seen | {vehicle}, rest)

        first = stops[0]
        start = Vehicle((first,)) if isinstance(first, int) else Vehicle(())
        return onward(start, 1, (), frozenset(), script or [])

    def moves(self, vehicle, last_stop, stop, has_just_stopped):
        """The events of each next move, and the vehicle after it."""
        if has_just_stopped and stop == last_stop:
            yield (STOP,), vehicle
        elif has_just_stopped and not isinstance(last_stop, int):
            for turned in self.lanes_from(last_stop, vehicle):
                yield from self.along(turned, stop, ())
        else:
            junction = vehicle.trail[-1]
            if junction == stop:
                yield (STOP,), Vehicle(vehicle.trail)
            if has_just_stopped or junction not in self.data["zones"]:
                for due, entered in self.turns(vehicle):
                    yield from self.along(entered, stop, due)

    def lanes_from(self, point, vehicle):
        """From a point it may take any lane. Only its own lane keeps the trail."""
        for row, u, v in self.lanes:
            if (done := quarters_to(point, u, v)) is not None:
                is_own = (row, (u, v)) == (vehicle.row, vehicle.trail[-2:])
                trail = vehicle.trail if is_own else (u, v)
                yield Vehicle(trail, row, done, self.phase_on(row, u, v, LEAVING))

    def along(self, vehicle, stop, due):
        u, v = vehicle.trail[-2:]
        ahead = quarters_to(stop, u, v)
        if ahead is not None and ahead > vehicle.done:
            drive = Drive(vehicle.row, u, ahead - vehicle.done)
            yield (*due, drive, STOP), vehicle._replace(done=ahead)
        # Without rules, the way that it came by does not matter.
        at_end = vehicle._replace(done=WHOLE) if self.rules else Vehicle((v,), phase=vehicle.phase)
        yield (*due, Drive(vehicle.row, u, WHOLE - vehicle.done)), at_end

    def turns(self, vehicle):
        for row, u, v in self.lanes:
            if u == vehicle.trail[-1]:
                trail = (*vehicle.trail, v)
                due = self.paid(trail, vehicle.row, row)
                phase = self.phase_on(row, u, v, vehicle.phase)
                if due is not None and phase is not None:
                    yield due, Vehicle(trail[-self.memory :], row, 0, phase)

    def paid(self, trail, came_by, row):
        """What the last step of a trail pays, or None if it is banned."""
        due = [i for i, (nodes, _) in enumerate(self.rules) if trail[-len(nodes) :] == nodes]
        if any(self.rules[i][1] is None for i in due):
            return None
        has_own_rule = any(len(self.rules[i][0]) == 3 for i in due)
        if self.rules and not has_own_rule and self.is_u_turn(trail, came_by, row):
            if self.data["u_turn"] is None:
                return None
            due.append(len(self.rules))
        return tuple(map(Pay, due))

    def is_u_turn(self, trail, came_by, row):
        if came_by is None or not trail[-1] == trail[-3] != trail[-2]:
            return False
        if not self.data["directed"]:
            return came_by == row
        ways = self.data.get("ways")
        return ways is None or ways[came_by] == ways[row]

    def phase_on(self, row, u, v, phase):
        """A leg may use local roads, then public ones, then local ones. None if it may not go."""
        if not self.local:
            return LEAVING
        is_local = row in self.local
        behind_signs_out, behind_signs_in = self.pockets
        if phase == LEAVING and (is_local or {u, v} <= behind_signs_out):
            return LEAVING
        if phase != ARRIVING and not is_local:
            return PASSING
        return ARRIVING if is_local or {u, v} <= behind_signs_in else None

    @cached_property
    def pockets(self):
        """The nodes that need a local road to reach the main part, and to be reached from it."""
        zones = self.data["zones"]

        def graph(arcs):
            made = nx.DiGraph((u, v) for u, v in arcs if u not in zones)
            made.add_nodes_from(range(self.data["nodes"]))
            return made

        every = [(u, v) for _, u, v in self.lanes]
        public = [(u, v) for row, u, v in self.lanes if row not in self.local]
        parts = nx.strongly_connected_components(graph(public))
        main = max(parts, key=lambda part: (len(part), -min(part)))
        if len(main) == 1:
            return set(), set()

        def reached(arcs, step):
            return nx.descendants(graph(arc[::step] for arc in arcs), min(main))

        return [reached(every, step) - reached(public, step) for step in (-1, 1)]


def quarters_to(stop, u, v):
    """From u to a point on the way to v. None if the stop is not there."""
    if isinstance(stop, int) or {u, v} != set(stop[:2]):
        return None
    return stop[2] if u == stop[0] else WHOLE - stop[2]


def unlimited():
    return itertools.count()
