"""A clock that stands still while loops are compiled, so that a first run's estimates hold."""

import logging
import time

log = logging.getLogger(__name__)

# One loop that a rare option needs is not worth a word.
_QUIET_SECONDS = 2


class WorkingClock:
    """A clock in seconds that leaves out compiling. Compilations nest, but never side by side."""

    def __init__(self) -> None:
        self._depth, self._has_spoken = 0, False
        # The seconds left out, and when it last stopped. One tuple changes at once for all threads.
        self._state: tuple[float, float | None] = 0, None

    def __call__(self) -> float:
        left_out, stopped_at = self._state
        return (time.monotonic() if stopped_at is None else stopped_at) - left_out

    def begin_compiling(self) -> None:
        if not self._depth:
            self._state = self._state[0], time.monotonic()
        self._depth += 1
        if time.monotonic() - self() > _QUIET_SECONDS and not self._has_spoken:
            self._has_spoken = True
            log.info(
                "Compiling the inner loops, which adds up to a minute to a first run; "
                "estimates of the time left do not count it"
            )

    def end_compiling(self) -> None:
        self._depth -= 1
        if not self._depth:
            self._state = time.monotonic() - self(), None


working_time = WorkingClock()
