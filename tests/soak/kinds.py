"""Each problem, and its share of the cases."""

from soak import journeys, problems, trips

PROBLEMS = {
    "route": (problems.Route(), 260),
    "turns": (journeys.Turns(), 70),
    "via": (journeys.Via(), 50),
    "matrix": (journeys.Matrix(), 40),
    "tour": (journeys.Tour(), 30),
    "trip": (trips.Trip(), 20),
    "forecast_trip": (trips.ForecastTrip(), 4),
    "tree": (problems.Tree(), 130),
    "forest": (problems.Forest(), 15),
    "assignment": (problems.Assignment(), 140),
    "selection": (problems.Selection(), 180),
    "integer_program": (problems.IntegerProgram(), 2),
    "cpsat_program": (problems.UsersModel(), 6),
}
