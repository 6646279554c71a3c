"""Known routes through Porto are driven, sampled with noise, and matched to the roads again."""

import numpy as np
import pandas as pd
import porto

import robf_graphs as robf

CENTRE, REACH = (41.158, -8.620), 0.04  # degrees
METRES_PER_DEGREE = 111_195 * np.array([1, np.cos(np.radians(CENTRE[0]))])
NOISE_M = 10  # on each axis
SPEEDS = (6, 10)  # metres a second. Each drive has one between these
TASTE = 0.4  # the deviation of the logarithm of a link's cost, so that few routes are the quickest
NUM_ROUTES = 100
LEAST_LENGTH_M = 2000


def known_routes(network, random):
    costs = network.costs * random.lognormal(0, TASTE, network.costs.shape)
    router = robf.Router(network.with_costs(costs, network.scenarios))
    ends = CENTRE + random.uniform(-REACH, REACH, (2 * NUM_ROUTES, 2, 2)) * [0.4, 1]
    routes = router.routes([tuple(map(tuple, pair)) for pair in ends.tolist()], snap="node")
    usable = [each for each in routes if each.status == "optimal" and each.length > LEAST_LENGTH_M]
    return usable[:NUM_ROUTES]


def trace_of(number, route, interval_s, random):
    line = np.array(route.geometry)
    along_m = np.append(0, np.hypot(*(np.diff(line, axis=0) * METRES_PER_DEGREE).T).cumsum())
    passed_s = along_m / random.uniform(*SPEEDS)
    seconds = np.append(np.arange(0, passed_s[-1] - 1, interval_s), round(passed_s[-1]))
    points = np.column_stack([np.interp(seconds, passed_s, axis) for axis in line.T])
    points += random.normal(0, NOISE_M, points.shape) / METRES_PER_DEGREE
    moments = pd.Timestamp("2025-03-03 08:00") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame(points, columns=["lat", "lon"]).assign(trace=number, timestamp=moments)


def rows():
    """Yield by interval the length that is found and that is wrong, as shares of the driven."""
    network, random = robf.read_network(porto.PORTO), np.random.default_rng(0)
    names = np.array(network.names)
    ends = zip(names[network.tails].tolist(), names[network.heads].tolist(), strict=True)
    length_of = dict(zip(ends, network.edge_data["length"], strict=True))
    routes = known_routes(network, random)
    for interval_s in (15, 60):
        traces = [trace_of(*each, interval_s, random) for each in enumerate(routes)]
        driven_m = found_m = wrong_m = 0.0
        for match in robf.match(network, pd.concat(traces)):
            driven = {edge[:2] for edge in routes[match.trace].edges}
            driven_m += sum(map(length_of.get, driven))
            for piece in match.pieces:
                for edge, share in zip(piece.edges, piece.shares, strict=True):
                    metres = share * length_of[edge[:2]]
                    found_m += metres * (edge[:2] in driven)
                    wrong_m += metres * (edge[:2] not in driven)
        yield [f"{interval_s} s", f"{found_m / driven_m:.1%}", f"{wrong_m / driven_m:.1%}"]
