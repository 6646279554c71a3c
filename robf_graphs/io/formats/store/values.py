"""Ids and attributes as JSON, such that they come back with their types."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from robf_graphs.errors import InputError, quoted

_TUPLE = "$tuple"
_PAIRS = "$pairs"  # a mapping whose keys are not all plain text
_PLAIN = (str, int, float, bool, type(None))


def encode(value: Any, exact: bool = False) -> str:
    """An object of any other class becomes its text, as a shape becomes WKT, unless `exact`."""
    is_flat_list = type(value) is list and all(type(item) in _PLAIN for item in value)
    return json.dumps(value if is_flat_list else _tagged(value, exact), separators=(",", ":"))


def decode(text: bytes) -> Any:
    return json.loads(text, object_hook=_untagged) if b"{" in text else json.loads(text)


def _tagged(value: Any, exact: bool) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, tuple):
        return {_TUPLE: [_tagged(item, exact) for item in value]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and key not in (_TUPLE, _PAIRS) for key in value):
            return {key: _tagged(item, exact) for key, item in value.items()}
        return {
            _PAIRS: [[_tagged(key, exact), _tagged(item, exact)] for key, item in value.items()]
        }
    if exact and not isinstance(value, list):
        raise InputError(
            f"a store cannot keep the name {quoted(value)}, a {type(value).__name__}. "
            "Use texts, numbers or tuples of them."
        )
    if isinstance(value, list | set | frozenset):
        return [_tagged(item, exact) for item in value]
    return str(value)


def _untagged(mapping: dict[str, Any]) -> Any:
    if _TUPLE in mapping:
        return tuple(mapping[_TUPLE])
    return dict(mapping[_PAIRS]) if _PAIRS in mapping else mapping
