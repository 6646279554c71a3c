"""The one view of a map: its geometry, its indexes for snapping, and the names of its streets."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakValueDictionary

from robf_graphs.network.atlas import Atlas
from robf_graphs.network.derived import Derived
from robf_graphs.network.graph import Network
from robf_graphs.network.snapping.locator import Locator
from robf_graphs.network.street_names import StreetNames

# Networks that differ only in their costs share their `Derived`, and so they share their view.
_VIEWS: WeakValueDictionary[Derived, MapView] = WeakValueDictionary()


class MapView:
    """Routes, trips, traces and pages all see a map through this, so each index is built once.

    Nothing here depends on the costs. Each part is built when it is first needed.
    """

    def __init__(self, network: Network) -> None:
        self.atlas = Atlas(network)
        self.locator = Locator(self.atlas)

    @classmethod
    def of(cls, network: Network) -> MapView:
        """Return the view that is in use for this map, or else a new one."""
        return _VIEWS.setdefault(network.derived, cls(network))

    @cached_property
    def street_names(self) -> StreetNames:
        return StreetNames(self.atlas)
