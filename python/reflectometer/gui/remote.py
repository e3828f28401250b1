"""Following a publisher: its points into a history, and its health into words."""

from collections.abc import Callable

from reflectometer.analysis.wording import counted
from reflectometer.plotting.history import PointHistory
from reflectometer.streaming.subscriber import Subscriber


class Remote:
    """Follows the first instrument that it hears, since two in one trace would mean nothing."""

    def __init__(self, subscriber: Subscriber, endpoint: str) -> None:
        self.history = PointHistory()
        self._subscriber, self._endpoint = subscriber, endpoint
        self._name: str | None = None
        self._other: str | None = None

    def follow(self, until: Callable[[], bool]) -> None:
        with self._subscriber:
            while not until():
                for delivery in self._subscriber.receive():
                    self._name = self._name or delivery.name
                    if delivery.name == self._name:
                        self.history.add(delivery.points)
                    else:
                        self._other = delivery.name

    def state(self) -> tuple[str, bool]:
        """Return a line for the status bar, and whether something is wrong."""
        quiet, lost = self.history.silence(), self._subscriber.lost
        silent = bool(quiet)
        if self._name is None:
            waited = f"for {quiet}. Is a publisher running there?" if silent else "yet"
            return f"Nothing from {self._endpoint} {waited}", silent
        facts = [f"silent for {quiet}"] if silent else []
        facts += [f"{counted(self.history.received, 'point')} received", f"{lost or 'none'} lost"]
        if unreadable := self._subscriber.malformed:
            facts.append(counted(unreadable, "unreadable message"))
        also = f". Also here: --name {self._other}" if self._other else ""
        return f"{self._name}: {', '.join(facts)}{also}", silent or lost > 0
