"""OSRM's contraction hierarchy with its car profile, on one thread.

It runs in a Python that has `osrm-bindings`, and needs nothing else. It reads one JSON request a
line, a list of points as (latitude, longitude), and writes the seconds that the answer took.
The points of a trace are 15 s apart.
"""

import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import osrm


def prepare(extract, folder):
    package = Path(osrm.__file__).parent
    base = folder / "map.osrm"
    if not Path(f"{base}.hsgr").exists():
        shutil.copyfile(extract, folder / "map.osm.pbf")
        profile = package / "share" / "profiles" / "car.lua"
        steps = [["osrm-extract", "-p", profile, folder / "map.osm.pbf"], ["osrm-contract", base]]
        for program, *arguments in steps:
            subprocess.run([package / "bin" / program, *arguments], check=True, capture_output=True)
    return osrm.OSRM(storage_config=str(base), algorithm="CH", use_shared_memory=False)


def main():
    engine = prepare(sys.argv[1], Path(sys.argv[2]))
    print("ready", flush=True)
    for line in sys.stdin:
        kind, points = json.loads(line)
        coordinates = [(longitude, latitude) for latitude, longitude in points]
        started = time.perf_counter()
        if kind == "route":
            engine.Route(osrm.RouteParameters(coordinates=coordinates, overview="full"))
        elif kind == "match":
            with suppress(RuntimeError):  # it found none
                engine.Match(
                    osrm.MatchParameters(
                        coordinates=coordinates,
                        timestamps=list(range(0, 15 * len(points), 15)),
                        radiuses=[10.0] * len(points),
                    )
                )
        else:
            engine.Table(osrm.TableParameters(coordinates=coordinates))
        print(time.perf_counter() - started, flush=True)


if __name__ == "__main__":
    main()
