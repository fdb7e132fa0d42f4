"""Bounded, ordered work in threads."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(requested: int | None) -> int:
    """Return the number asked for, or this process's share of the cores, within any CPU quota."""
    if requested is not None:
        return requested
    from loky import cpu_count

    return max(1, cpu_count() // int(os.environ.get("LOCAL_WORLD_SIZE", "1")))


def ordered_map(
    pool: Executor, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Generator[Result, None, None]:
    """Map as `pool.map` does, but never more than `ahead` items past the consumer."""
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def threaded_map(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    prepare_thread: Callable[[], None] | None = None,
) -> Generator[Result, None, None]:
    """Map `work` over `items` in threads, in order, and only a few items past the consumer."""
    with ThreadPoolExecutor(threads, initializer=prepare_thread) as pool:
        # A lead of several tasks keeps the threads busy while the consumer holds the interpreter.
        yield from ordered_map(pool, work, items, ahead=2 * threads + 4)


def prefetch(items: Iterable[Item], ahead: int = 2) -> Generator[Item, None, None]:
    """Produce items in a reader thread through a bounded queue. Its errors surface here."""
    source = iter(items)
    with ThreadPoolExecutor(1) as reader:
        for found in ordered_map(reader, lambda _: next(source, None), iter(int, 1), ahead):
            if found is None:
                return
            yield found
