"""When must I leave? From six weeks of readings to a promise, and whether such promises hold."""

import robf_graphs as robf
from robf_graphs.cities import demo_readings

# Yours would be files: robf.read_history("links.csv", observations="readings-*.csv")
links, readings = demo_readings()
history = robf.read_history(links, observations=readings)

trip = history.trip("depot", "harbour", arrive_by="2025-04-14 08:30", on_time=0.95)
print(f"Leave at {trip.depart:%H:%M}, by {' > '.join(trip.nodes)}.")
print(f"It usually takes {trip.typical / 60:.0f} min. Allow {trip.promise / 60:.0f}.")
print("The chance of 15 min or less is from {:.0%} to {:.0%}.".format(*trip.chance(900)))

score = robf.backtest(history, [("depot", "harbour")], "2025-03-31", "2025-04-11")
print(f"Of {score.trips} past trips, {score.on_time:.0%} kept their promise.")
