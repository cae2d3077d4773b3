"""How long a search may go on."""

import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Clock:
    """`effort` counts this thread's processor time, so that a busy machine does not change the answer."""

    effort: float
    seconds: float
    _started: tuple[float, float] = field(default_factory=lambda: (time.thread_time(), time.monotonic()))

    @property
    def worked(self) -> float:
        return time.thread_time() - self._started[0]

    def past(self, share: float = 1.0) -> bool:
        return self.worked > share * self.effort or time.monotonic() - self._started[1] > share * self.seconds

    def part(self, share: float) -> "Clock":
        """A clock that starts now, with this share of the time."""
        return Clock(share * self.effort, share * self.seconds)
