"""Work on the next item in a thread, while the caller works on this one."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")


def one_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, and any error where it would have come. It pays where NumPy or Arrow work.

    >>> list(one_ahead(map(str, range(3))))
    ['0', '1', '2']
    """
    iterator = iter(items)
    context = copy_context()

    def advance() -> list[Item]:
        return [item for _, item in zip(range(1), iterator, strict=False)]

    with ThreadPoolExecutor(1, "robf-ahead") as thread:
        following = thread.submit(context.run, advance)
        while found := following.result():
            following = thread.submit(context.run, advance)
            yield found.pop()
