"""A network as the arrays of a store, with all that was derived from it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import count, takewhile
from typing import Any

import numpy as np

from robf_graphs.io.formats.store import values
from robf_graphs.io.formats.store.array_file import ArrayFile, write_arrays
from robf_graphs.io.formats.store.folder import Change, Folder, Manifest
from robf_graphs.network.columns import Coded, Contents, LazyColumn, Ragged, as_ragged
from robf_graphs.network.derived import Arrays, Derived, are_starts, are_within
from robf_graphs.network.graph import Network

_NUMBERS = {int: np.int64, float: np.float64, bool: np.bool_}
_FEW_VALUES = 50_000  # of a column whose decoded values are kept


def write_map(change: Change, network: Network) -> dict[str, Any]:
    """Returns the manifest's entry for it."""
    values.encode(network.scenarios, exact=True)  # refuses names that would change
    facts = {
        "scenarios": network.scenarios,
        "directed": network.directed,
        "by_position": network.by_position,
        "notes": network.notes,
        "roles": network.roles,
        "graph_data": network.graph_data,
        "node_data": list(network.node_data),
        "edge_data": list(network.edge_data),
        "has_keys": network.keys is not None,
    }
    arrays: dict[str, np.ndarray] = {
        "facts": np.frombuffer(values.encode(facts).encode(), np.uint8),
        "tails": network.tails.astype(np.int32),
        "heads": network.heads.astype(np.int32),
        "costs": network.costs.astype(np.float64, copy=False),
    }
    arrays |= _arrays_of("names", network.names, exact=True)
    if network.keys is not None:
        arrays |= _arrays_of("keys", network.keys, exact=True)
    for kind, table in (("node_data", network.node_data), ("edge_data", network.edge_data)):
        for position, column in enumerate(table.values()):
            arrays |= _arrays_of(f"{kind}/{position}", column)
    for name, derived in network.derived.known.items():
        arrays |= {f"derived/{name}/{position}": each for position, each in enumerate(derived)}
    return write_arrays(change, "map", arrays)


def _arrays_of(name: str, column: Any, exact: bool = False) -> dict[str, np.ndarray]:
    """Numbers of one type are an array. Anything else is its distinct values as JSON."""
    if (ragged := as_ragged(column)) is not None:
        return {f"{name}/starts": ragged.starts, f"{name}/items": ragged.items}
    cells = column.tolist() if hasattr(column, "tolist") else column
    types = set(map(type, cells))
    if len(types) == 1 and (kind := _NUMBERS.get(next(iter(types)))):
        with suppress(OverflowError):
            return {name: np.array(cells, kind)}
    if types <= {str, bool, type(None)}:  # equal cells are then alike, and are encoded once
        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        codes = list(map(code_of.__getitem__, cells))
        texts = list(map(values.encode, code_of))
    else:
        known: dict[str, int] = {}
        codes = [known.setdefault(values.encode(cell, exact), len(known)) for cell in cells]
        texts = list(known)
    return {
        f"{name}/codes": np.array(codes, np.int32),
        f"{name}/starts": np.cumsum([0, *map(len, texts)]),
        f"{name}/json": np.frombuffer("".join(texts).encode("ascii"), np.uint8),
    }


def read_map(folder: Folder, manifest: Manifest) -> Network:
    """Only the ends, the costs and the names are read now. A pickle of it holds just the path."""
    arrays = ArrayFile(folder, manifest, manifest["map"])
    facts = values.decode(arrays["facts"].tobytes())
    names = _column(folder, arrays, "names", None).tolist()
    tails = arrays["tails"]
    heads = arrays["heads"]
    costs = arrays["costs"]
    has_ends = all(end.dtype == np.int32 and are_within(end, len(names)) for end in (tails, heads))
    has_costs = costs.dtype == float and costs.shape == (len(tails), len(facts["scenarios"]))
    if not (has_ends and has_costs and len(heads) == len(tails)):
        raise folder.damaged("its edges do not fit its nodes")

    def table(kind: str, length: int) -> dict[str, Any]:
        return {
            name: _column(folder, arrays, f"{kind}/{position}", length)
            for position, name in enumerate(facts[kind])
        }

    def derived(name: str) -> Arrays | None:
        parts = takewhile(arrays.__contains__, (f"derived/{name}/{i}" for i in count()))
        return tuple(map(arrays.__getitem__, parts)) or None

    keys: Sequence[Any] | None = None
    if facts["has_keys"]:
        keys = _column(folder, arrays, "keys", len(tails)).tolist()
    network = Network(
        names=names,
        tails=tails,
        heads=heads,
        costs=costs,
        scenarios=tuple(facts["scenarios"]),
        directed=bool(facts["directed"]),
        keys=keys,
        node_data=table("node_data", len(names)),
        edge_data=table("edge_data", len(tails)),
        graph_data=dict(facts["graph_data"]),
        notes=list(facts["notes"]),
        by_position=bool(facts["by_position"]),
        roles=tuple(facts["roles"]),
    )
    network.derived = Derived(derived, folder.name)
    network.reopen = partial(reopen_map, str(folder.path), manifest["id"])
    return network


def reopen_map(path: str, store_id: str) -> Network:
    folder = Folder(path)
    return folder.open(lambda manifest: read_map(folder, same_store(folder, manifest, store_id)))


def same_store(folder: Folder, manifest: Manifest, store_id: str) -> Manifest:
    if manifest["id"] != store_id:
        raise folder.error("the store has been built anew since it was opened. Open it again.")
    return manifest


def _column(folder: Folder, arrays: ArrayFile, name: str, length: int | None) -> LazyColumn:
    is_plain = name in arrays
    if length is None:
        length = len(arrays[name if is_plain else f"{name}/codes"])

    def load() -> Contents:
        if is_plain and arrays[name].shape == (length,):
            return arrays[name]
        if f"{name}/items" in arrays:
            ragged = Ragged(arrays[f"{name}/starts"], arrays[f"{name}/items"])
            if are_starts(ragged.starts, length, len(ragged.items)):
                return ragged
        codes, starts, text = (arrays[f"{name}/{part}"] for part in ("codes", "starts", "json"))
        num_values = len(starts) - 1
        is_sound = are_starts(starts, num_values, len(text)) and are_within(codes, num_values)
        if not is_sound or len(codes) != length:
            raise folder.damaged("an attribute does not fit its map")

        def value_of(code: int) -> Any:
            try:
                return values.decode(text[starts[code] : starts[code + 1]].tobytes())
            except (ValueError, TypeError, RecursionError):
                raise folder.damaged("an attribute cannot be read") from None

        return Coded(codes, cache(value_of) if num_values < _FEW_VALUES else value_of, num_values)

    return LazyColumn(length, load)
