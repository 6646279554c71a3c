"""Tomorrow's rounds for two vans, with time windows that are kept on 19 days in 20."""

import robf_graphs as robf
from robf_graphs.cities import demo_readings

links, readings = demo_readings()
history = robf.read_history(links, observations=readings)
stops = [
    {"name": "Bakery", "node": "2-6", "earliest": "07:00", "latest": "07:30", "demand": 4},
    {"name": "School", "node": "6-2", "earliest": "07:45", "latest": "08:15", "demand": 3},
    {"name": "Ferry", "node": "harbour", "earliest": "08:00", "latest": "08:20", "demand": 5},
    {"name": "Mill", "node": "8-4", "earliest": "08:00", "latest": "10:00", "demand": 2},
    {"name": "Piano", "node": "4-4", "demand": 30},
]
stops = [stop | {"service_s": 300} for stop in stops]
vans = [{"name": name, "start": "depot", "capacity": 10, "fixed_s": 1800} for name in "AB"]

plan = history.plan(stops, vans, date="2025-04-14", time_limit=2)
for each in plan.rounds:
    print(f"Van {each.vehicle} leaves at {each.depart:%H:%M}.")
    for visit in each.arrivals:
        first, last = visit.interval
        print(
            f"  {visit.stop}: {first:%H:%M} to {last:%H:%M}, in time on {visit.chance:.0%} of days"
        )
for name, reason in plan.reasons.items():
    print(f"{name}: {reason}")

# At 08:10 only the bakery is done. Which stops are now at risk?
print("At risk:", plan.update(now="08:10", done=["Bakery"]).at_risk)
