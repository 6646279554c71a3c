"""Small OpenStreetMap extracts, drawn in metres east and north of one point."""

import math

ORIGIN = (50.0, 8.0)
_METRES_PER_DEGREE = 6_371_008.8 * math.pi / 180
STREET = {"highway": "residential", "maxspeed": "36"}  # 10 m a second


def point(east, north):
    across = _METRES_PER_DEGREE * math.cos(math.radians(ORIGIN[0]))
    return round(ORIGIN[0] + north / _METRES_PER_DEGREE, 7), round(ORIGIN[1] + east / across, 7)


def _element(kind, number, tags, inner="", attributes=""):
    """A tag whose key begins with @ is an attribute."""
    for key, value in tags.items():
        value = str(value).replace('"', "&quot;").replace("<", "&lt;")
        if key.startswith("@"):
            attributes += f' {key[1:]}="{value}"'
        else:
            inner += f'<tag k="{key}" v="{value}"/>'
    return f'<{kind} id="{number}"{attributes}>{inner}</{kind}>'


def way(number, nodes, tags=STREET):
    return _element("way", number, tags, "".join(f'<nd ref="{node}"/>' for node in nodes))


def restriction(first, via, last, tags):
    members = [("way", first, "from"), ("node", via, "via"), ("way", last, "to")]
    inner = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*each) for each in members)
    return _element("relation", 1, {"type": "restriction"} | tags, inner)


def extract(nodes, *elements):
    """`nodes` has each one's metres east and north, and perhaps its tags."""
    text = ""
    for number, (east, north, *tags) in nodes.items():
        place = ' lat="{}" lon="{}"'.format(*point(east, north))
        text += _element("node", number, dict(*tags), attributes=place)
    return f'<?xml version="1.0"?><osm version="0.6">{text}{"".join(elements)}</osm>'


DIRECT, ROUND = 120, 320  # seconds from 1 to 6 in `shortcut`


def shortcut(tags, *more, on_node=None):
    """Way 11 leads from 2 by way of 3 to 4. The way round it is 2 km longer.

    .       7 ------- 8
            |         |
        1 - 2 -- 3 -- 4 - 6
    """
    nodes = {1: (0, 0), 2: (100, 0), 3: (600, 0, on_node or {}), 4: (1100, 0), 6: (1200, 0)}
    nodes |= {7: (100, 1000), 8: (1100, 1000)}
    ways = way(10, [1, 2]), way(11, [2, 3, 4], tags), *more, way(12, [4, 6]), way(13, [2, 7, 8, 4])
    return extract(nodes, *ways)
