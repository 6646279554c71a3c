"""The bodies of our own routes. They have the library's arguments, and none can name a file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr

from robf_graphs.service import limits

Text = Annotated[StrictStr, Field(max_length=500)]
Id = StrictInt | Text
Point = Annotated[list[Annotated[float, Field(ge=-360, le=360)]], Field(min_length=2, max_length=2)]
PlaceIn = Annotated[Point | Id, Field(description="[lat, lon], a node's id, or a street's name")]
Moment = Annotated[Text | float, Field(description='Such as "2025-04-14 08:30", or "08:30"')]
Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
Seconds = Annotated[float, Field(ge=0)]
Via = Annotated[list[PlaceIn], Field(max_length=limits.WAYPOINTS - 2)]
Link = Id | Annotated[list[Id], Field(min_length=2, max_length=3)]
ClosedLinks = Annotated[list[Link], Field(max_length=limits.CLOSED_LINKS)]
Window = Annotated[list[Moment | None], Field(min_length=2, max_length=2)]
Cell = Text | float | Point | None
Row = Annotated[dict[Text, StrictInt | Cell], Field(max_length=50)]
Records = Annotated[list[Row] | dict[str, Any], Field(description="A list of rows, or GeoJSON")]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    evidence: dict[str, Any] | list[Any] | None = Field(None, description="As in an evidence file")
    alpha: Share = 1.0
    snap: Literal["road", "node"] | None = None


class _Query(_Body):
    source: PlaceIn
    target: PlaceIn
    via: Via | None = None
    gap: Share = 1e-6
    time_limit: Annotated[Seconds, Field(le=limits.QUERY_SECONDS)] = limits.QUERY_SECONDS


class TripBody(_Query):
    """The arguments of `History.trip`. Give one of `depart` and `arrive_by`."""

    depart: Moment | None = None
    arrive_by: Moment | None = None
    now: Moment | None = None
    on_time: Level = 0.95
    dwell: Seconds | list[Seconds] = 0.0
    windows: list[Window | Moment | None] | None = None
    closed: ClosedLinks | None = None


class RouteBody(_Query):
    """The arguments of `Router.route`, on the map's own scenarios."""

    method: Literal["exact", "plausibility", "average", "pessimistic"] = "exact"


class PlanBody(_Body):
    """The arguments of `History.plan`."""

    stops: Records
    vehicles: Records
    date: Text
    now: Moment | None = None
    on_time: Level = 0.95
    closed: ClosedLinks | None = None
    time_limit: Annotated[Seconds, Field(le=limits.PLAN_SECONDS)] = 10.0
    iterations: Annotated[int, Field(ge=1, le=10**9)] | None = None
    seed: Annotated[int, Field(ge=0, le=2**31)] = 0


class ErrorBody(BaseModel):
    code: str
    message: str
