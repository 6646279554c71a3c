"""From a text to the place that it names: a node, a point lat,lon, or a street."""

from functools import cached_property
from typing import Any

from robf_graphs.caching import Cache
from robf_graphs.errors import InputError, listed, quoted, unknown, warn
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.tables.numerals import plain_number, readings
from robf_graphs.network.graph import Network
from robf_graphs.network.places import NamedPlace
from robf_graphs.network.street_names import StreetNames, StreetPlace
from robf_graphs.network.view import MapView

_STREETS_OFFERED = 5
_STREETS_KEPT = 10_000


def coordinate(text: str) -> float | None:
    """A coordinate has no thousands, so a comma in it is a decimal mark."""
    if "," in text:
        return plain_number(text.replace(",", "."))
    return next(iter(readings(text).values()), None)


class PlaceFinder:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._view = MapView.of(network)
        self.atlas = self._view.atlas
        self._streets_found = Cache(_STREETS_KEPT)

    def find(self, text: str) -> Any:
        """The place, or None."""
        # An integer has no comma, so the ids of a large map need not be spelled out for a point.
        node = None if "," in text and self._has_integer_ids else self.node(text)
        if node is not None:
            return node
        parts = [plain_number(part) for part in text.strip("()[] ").split(",")]
        if len(parts) == 2 and all(part is not None and abs(part) <= 360 for part in parts):
            return tuple(parts)
        return self._streets_found.recall(text, lambda: [self._street(text)])[0]

    def node(self, text: str) -> Any:
        """The name of the node that a text spells, or None."""
        for spelling in (text, text.strip()):
            if spelling in self.network.by_text:
                return self.network.by_text[spelling]
        return self._by_canonical_text.get(canonical(text))

    def unknown(self, text: str) -> InputError:
        """The error for a text that names no place."""
        if alike := self.streets_like(text):
            names = dict.fromkeys(street.name for street in alike)
            return InputError(
                f"no node or street is named {quoted(text)}. Did you mean {listed(names)}?"
            )
        if self._street_names is not None and not text.strip().isdigit():
            return InputError(f"no node or street is named {quoted(text)}. A point is lat,lon.")
        return unknown("node", text, [*self.network.names, *self.network.aliases])

    @cached_property
    def _has_integer_ids(self) -> bool:
        return set(map(type, self.network.names)) <= {int} and not self.network.aliases

    @cached_property
    def _by_canonical_text(self) -> dict[str, Any]:
        return {canonical(text): name for text, name in self.network.by_text.items()}

    @cached_property
    def _street_names(self) -> StreetNames | None:
        if "name" not in self.network.edge_data or self.atlas.places is None:
            return None
        return self._view.street_names

    def streets_like(self, text: str, most: int = _STREETS_OFFERED) -> list[StreetPlace]:
        if self._street_names is None or not any(letter.isalpha() for letter in text):
            return []
        return self._street_names.find(text, most)

    def _street(self, text: str) -> NamedPlace | None:
        streets = [street for street in self.streets_like(text) if street.exact]
        if not streets:
            return None
        if len(streets) > 1:
            longest, *others = (f"{latitude},{longitude}" for latitude, longitude in streets)
            warn(
                f"several streets are named {quoted(streets[0].name)}, and the longest was taken, "
                f"at {longest}. For another, give its point: {' or '.join(others)}."
            )
        return NamedPlace(tuple(streets[0]), streets[0].name)
