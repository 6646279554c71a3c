"""Who may use a link or a movement, by the General Modeling Network Specification."""

import re

import numpy as np

from robf_graphs.arrays import Flags
from robf_graphs.errors import listed, warn
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.numerals import MISSING

LINKS_NOT_FOR_CARS = "links_not_for_cars"  # the graph's attribute for the ids of those left out

_CARS = {"all", "auto", "car", "sov", "drive", "vehicle", "motorized", "motor_vehicle"}
_OTHERS = {"walk", "ped", "pedestrian", "foot", "bike", "bicycle", "bus", "transit", "rail"}
_OTHERS |= {"railway", "tram", "truck", "taxi", "hov", "hov2", "hov3", "hov3+", "parking"}
_OTHERS |= {"shoulder", "aeroway", "none"}


def admits_cars(allowed_uses: str) -> bool | None:
    """None where it names a group of uses that only the network's own files define."""
    text = allowed_uses.strip().casefold()
    if text in MISSING - {"none"}:
        return True
    uses = set(re.findall(r"[\w+]+", text))
    if uses & _CARS:
        return True
    return False if uses <= _OTHERS else None


def links_for_cars(allowed_uses: Labels) -> Flags:
    verdicts = [admits_cars(text) for text in allowed_uses.texts]
    unclear = [t for t, admits in zip(allowed_uses.texts, verdicts, strict=True) if admits is None]
    if unclear:
        warn(
            f'links whose "allowed_uses" are {listed(unclear)} were taken to be open to cars. '
            'Write "auto" for those that are, and "walk" or the like for the others.'
        )
    return np.array([admits is not False for admits in verdicts], bool)[allowed_uses.codes]
