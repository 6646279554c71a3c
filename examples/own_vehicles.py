"""A promise from a map and a month of GPS traces alone, with no readings of any link."""

import robf_graphs as robf
from robf_graphs.cities import demo_traces

town, points = demo_traces(days=28, vans=2)
first = robf.match(town, points)[0]
print(
    f"{first.trace} drove {len(first.edges)} links in one go, and stopped {len(first.stops)} times."
)

history = robf.read_history(town, traces=points)
trip = history.trip("depot", "harbour", depart="2025-03-31 08:00")
print(history.summary)
print(f"It usually takes {trip.typical / 60:.0f} min. The promise is {trip.promise / 60:.0f} min.")
print(*trip.notes)
