"""How often a check looks at a decoder's frames."""

import math

_LONGEST = 1024  # In windows.


class Rest:
    """A check reads a window of frames. Those of an untrained network show nothing.

    It then rests for ever longer, so that it costs next to nothing and still sees the network once
    it has learned. Threads may share one: a race can lose frames, and nothing else.
    """

    def __init__(self, for_good: bool) -> None:
        self._left = math.inf if for_good else 0  # Calls to pass over.
        self._calls = 0  # That this window has taken.
        self._windows = 1  # How long the next rest is.

    @property
    def is_resting(self) -> bool:
        return self._left > 0

    def passes_over_call(self) -> bool:
        """Counts one call."""
        if resting := self.is_resting:
            self._left -= 1
        else:
            self._calls += 1
        return resting

    def after_window(self) -> None:
        self._left = max(self._left, self._windows * self._calls, 1)
        self._windows, self._calls = min(2 * self._windows, _LONGEST), 0

    def for_good(self) -> None:
        self._left = math.inf
