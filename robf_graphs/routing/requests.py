"""What a router is asked for with. The library's methods and the command all build these."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from robf_graphs.errors import InputError, quoted
from robf_graphs.evidence.belief import Evidence
from robf_graphs.search.options import Options

GivenPlace: TypeAlias = Any  # a node's id, which may be anything, or a point (latitude, longitude)

_USUAL_OPTIONS = Options()


@dataclass(frozen=True, kw_only=True)
class Request:
    evidence: Evidence | None = None
    snap: str | None = None  # None for the router's own way
    options: Options = _USUAL_OPTIONS


@dataclass(frozen=True, kw_only=True)
class RouteRequest(Request):
    """The arguments of `Router.route`."""

    source: GivenPlace
    target: GivenPlace
    via: Iterable[GivenPlace] | None = None

    def with_pair(self, pair: Any) -> "RouteRequest":
        """This request between the two places of a batch's row."""
        try:
            source, target = [pair] if isinstance(pair, str) else pair
        except (TypeError, ValueError):
            raise InputError(f"{quoted(pair)} is not a source and a target.") from None
        return replace(self, source=source, target=target)


@dataclass(frozen=True, kw_only=True)
class AlternativesRequest(Request):
    """The arguments of `Router.alternatives`."""

    source: GivenPlace
    target: GivenPlace
    count: int = 3
    overlap: float = 0.7


@dataclass(frozen=True, kw_only=True)
class MatrixRequest(Request):
    """The arguments of `Router.matrix`."""

    sources: Iterable[GivenPlace]
    targets: Iterable[GivenPlace] | None = None


@dataclass(frozen=True, kw_only=True)
class TourRequest(Request):
    """The arguments of `tour`."""

    stops: Iterable[GivenPlace]
    start: GivenPlace = None
    end: GivenPlace = None
    closed: bool = True
