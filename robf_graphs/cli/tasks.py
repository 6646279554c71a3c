"""The problems as the command sees them: how to solve each, and to read the user's own choice."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import robf_graphs as robf
from robf_graphs.cli import inputs
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import announcing_compilation
from robf_graphs.errors import InputError, quoted, unknown
from robf_graphs.evidence.belief import Evidence
from robf_graphs.network.graph import Network
from robf_graphs.routing.requests import AlternativesRequest, RouteRequest, TourRequest
from robf_graphs.routing.router import Router
from robf_graphs.search.options import Options


class Task(NamedTuple):
    title: str  # of a route, without its ends
    data: Data
    solve: Callable[..., Any]  # takes the evidence and the keywords
    own: Callable[[list[Any]], list[Any]]  # from texts to edges or items
    alternatives: Callable[..., list[Any]] | None = None  # takes the same as `solve`


def _asking(router: Router, request: Any) -> Callable[..., Any]:
    """A function that answers the request under any evidence and keywords."""

    def answer(evidence: Evidence | None, **keywords: Any) -> Any:
        return router.answer(replace(request, evidence=evidence, options=Options.of(keywords)))

    return answer


def _router(data: Data, snap: str | None) -> Router:
    with announcing_compilation(one_answer=True):  # indexing the arcs is a kernel too
        return Router(data.content, snap=snap)


def route(
    data: Data,
    ends: Sequence[str],
    via: Sequence[str] = (),
    count: int = 1,
    overlap: float = 0.7,
    snap: str | None = None,
) -> Task:
    source, target = inputs.places(data, ends)
    stops = inputs.places(data, via, lists=True) if via else None
    if via and count != 1:
        raise InputError("give --via or --alternatives, not both.")
    router = _router(data, snap)
    solve = _asking(router, RouteRequest(source=source, target=target, via=stops))
    others = AlternativesRequest(source=source, target=target, count=count, overlap=overlap)
    alternatives = None if count == 1 else _asking(router, others)
    return Task("Route", data, solve, partial(_steps, data.content), alternatives)


def tour(
    data: Data,
    texts: Sequence[str],
    start: str | None,
    end: str | None,
    closed: bool,
    snap: str | None,
) -> Task:
    request = TourRequest(
        stops=inputs.places(data, texts, lists=True),
        start=inputs.places(data, [start])[0] if start else None,
        end=inputs.places(data, [end])[0] if end else None,
        closed=closed,
    )
    return Task("Tour", data, _asking(_router(data, snap), request), partial(_steps, data.content))


def tree(data: Data, maximize: bool, forest: bool) -> Task:
    solve = partial(robf.spanning_tree, data.content, maximize=maximize, forest=forest)
    title = "Spanning forest" if forest else "Spanning tree"
    return Task(title, data, solve, partial(_edges, data.content))


def assign(data: Data, maximize: bool) -> Task:
    solve = partial(robf.assignment, data.content, maximize=maximize)
    return Task("Assignment", data, solve, partial(_edges, data.content))


def select(data: Data, count: int, maximize: bool) -> Task:
    content = data.content

    def own(texts: list[Any]) -> list[Any]:
        if isinstance(content, Network):
            return _edges(content, texts)
        known = {str(name): name for name in content.names(np.arange(len(content.costs)))}
        return [_named(known, text, "item") for text in texts]

    solve = partial(robf.selection, content, count, maximize=maximize)
    return Task(f"Selection of {count:,}", data, solve, own)


def _steps(network: Network, texts: list[Any]) -> list[Any]:
    return _edges(
        network, list(pairwise(texts)) if all(isinstance(t, str) for t in texts) else texts
    )


def _edges(network: Network, texts: list[Any]) -> list[Any]:
    edges = []
    keys = {str(key): key for key in network.keys or []}
    for text in texts:
        if len(parts := text.split(":") if isinstance(text, str) else text) not in (2, 3):
            raise InputError(f"it must list edges as a:b, which {quoted(text)} is not.")
        ends = [_named(network.by_text, part.strip(), "node") for part in parts[:2]]
        edges.append((*ends, *(_named(keys, key, "edge key") for key in parts[2:] if keys)))
    return edges


def _named(known: dict[str, Any], text: Any, kind: str) -> Any:
    if text not in known:
        raise unknown(kind, text, known.values())
    return known[text]
