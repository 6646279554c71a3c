"""What the service lets one request ask for. `docs/service.md` lists these."""

BODY_BYTES = 1_000_000
FEED_BYTES = 16_000_000
URL_BYTES = 16_000
NESTING = 16  # of lists and objects in a body
BODY_SECONDS = 30.0  # for a body to arrive

WAYPOINTS = 25
ALTERNATIVES = 3
NEAREST = 100
TABLE_CELLS = 10_000
TABLE_ROUTES = 2_500  # with distances, for which each route is unpacked
TABLE_TRIPS = 100  # with a departure
CLOSED_LINKS = 1_000

QUERY_SECONDS = 10.0  # the most that `time_limit` may be
PLAN_SECONDS = 60.0
FEED_SECONDS = 120.0
GRACE_SECONDS = 20.0  # after which, besides those, a worker is stopped

WAITING_QUERIES = 16  # for each worker
WAITING_PLANS = 2
WAITING_FEEDS = 8
