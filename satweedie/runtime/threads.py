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
    pool: Executor,
    work: Callable[[Item], Result],
    items: Iterable[Item],
    ahead: int,
    starts_slowly: bool = False,
) -> Generator[Result, None, None]:
    """Map as `pool.map` does, but never more than `ahead` items past the consumer.

    If it `starts_slowly`, the lead grows with what was consumed, so that little work is wasted on a
    consumer that wants only the beginning. An error in `items` comes after the earlier results.
    """
    pending: deque[Future[Result]] = deque()
    source, consumed = iter(items), 0
    try:
        while True:
            try:
                item = next(source)
            except Exception as end:
                while pending:
                    yield pending.popleft().result()
                if isinstance(end, StopIteration):
                    return
                raise
            pending.append(pool.submit(work, item))
            if len(pending) > (min(ahead, consumed // 2) if starts_slowly else ahead):
                consumed += 1
                yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def threaded_map(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    prepare_thread: Callable[[], None] | None = None,
    starts_slowly: bool = False,
) -> Generator[Result, None, None]:
    """Map `work` over `items` in threads, in order, and only a few items past the consumer."""
    with ThreadPoolExecutor(threads, initializer=prepare_thread) as pool:
        # A lead of several tasks keeps the threads busy while the consumer holds the interpreter.
        yield from ordered_map(pool, work, items, 2 * threads + 4, starts_slowly)


def prefetch(
    items: Iterable[Item], ahead: int = 2, starts_slowly: bool = False
) -> Generator[Item, None, None]:
    """Produce items in a reader thread through a bounded queue. Its errors surface here."""
    source, forever = iter(items), iter(int, 1)
    with ThreadPoolExecutor(1) as reader:
        for found in ordered_map(
            reader, lambda _: next(source, None), forever, ahead, starts_slowly
        ):
            if found is None:
                return
            yield found
