"""The keywords that every problem takes, declared once."""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict, TypeVar

from robf_graphs.errors import InputError, listed, number, quoted, whole_number
from robf_graphs.search.effort import Effort
from robf_graphs.search.solution import Progress

EXACT_GAP = 1e-6
Callback = Callable[[Progress], object] | None
Function = TypeVar("Function", bound=Callable[..., Any])
_USUAL_EFFORT = Effort()


class Keywords(TypedDict, total=False):
    """`Options` as editors and type checkers read them."""

    alpha: float
    method: str
    time_limit: float | None
    gap: float
    memory_limit: float
    callback: Callback
    workers: int | None


@dataclass(frozen=True)
class Options:
    """
    Other Parameters
    ----------------
    alpha : float
        The weight of the worst expected cost. The rest goes to the best.
    method : str
        "exact", "cpsat", or an approximation: "plausibility", "average" or "pessimistic".
    time_limit, memory_limit : float
        In seconds and in bytes. At either, the best solution so far comes back with its true gap.
    gap : float
        The relative distance from the bound at which a solution counts as optimal.
    callback : callable
        Called with the value, bound, gap and seconds, ten times a second while the search runs.
    workers : int
        The most threads to use. By default there is one for each core.
    """

    alpha: float = 1.0
    method: str = "exact"
    time_limit: float | None = 60.0
    gap: float = EXACT_GAP
    memory_limit: float = 2e9
    callback: Callback = None
    workers: int | None = None
    maximize: bool = False
    effort: Effort = _USUAL_EFFORT

    @classmethod
    def of(cls, keywords: Mapping[str, Any], maximize: bool = False) -> "Options":
        """The keyword `_effort` is for the warm-up and the tests. It is not public."""
        public = dict(keywords)
        effort = public.pop("_effort", _USUAL_EFFORT)
        for name in public.keys() - Keywords.__optional_keys__:
            raise TypeError(f"got an unexpected keyword argument {name!r}")
        return cls(**public, maximize=bool(maximize), effort=effort)

    def __post_init__(self) -> None:
        limits = {"alpha": 1.0, "gap": 1.0, "memory_limit": math.inf, "time_limit": math.inf}
        for name, high in limits.items():
            if name != "time_limit" or self.time_limit is not None:
                object.__setattr__(self, name, number(getattr(self, name), name, 0, high))
        if self.workers is not None:
            whole_number(self.workers, "workers", 1)
        if self.callback is not None and not callable(self.callback):
            raise InputError("callback must be a function that takes one Progress.")

    @property
    def searched_alpha(self) -> float:
        """That of the objective which the search itself minimises."""
        return 1.0 if self.method == "pessimistic" else self.alpha

    def after(self, seconds: float) -> "Options":
        """With the time that is left once so much has been spent."""
        if self.time_limit is None:
            return self
        return replace(self, time_limit=max(self.time_limit - seconds, 0))

    def require_method(self, methods: Sequence[str]) -> None:
        if self.method not in methods:
            raise InputError(
                f"there is no method {quoted(self.method)} here. Choose from {listed(methods)}."
            )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def takes_options(function: Function) -> Function:
    """Spell out a function's `**keywords` for `help()`, in its signature and its docstring."""
    signature = inspect.signature(function)
    kind = inspect.Parameter.KEYWORD_ONLY
    *own, _ = signature.parameters.values()
    shared = [
        inspect.Parameter(field.name, kind, default=field.default, annotation=field.type)
        for field in fields(Options)
        if field.name in Keywords.__optional_keys__
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *shared])
    text, heading, examples = (inspect.getdoc(function) or "").partition("Examples\n---")
    function.__doc__ = f"{text.rstrip()}\n\n{inspect.getdoc(Options)}\n\n{heading}{examples}"
    return function
