"""When to speak to one robot. None of this need outlive the process: the robot says it again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

from tiplan.fleet.vda5050.link import Link
from tiplan.fleet.vda5050.messages import CONTROLLED, Json, Report

REPEAT_AFTER, RETRY_AFTER = 1.0, 10.0
"""Seconds until a message is sent again: if it had no answer, and if it was rejected."""
ASK_AFTER, SILENT_AFTER = 32.0, 35.0
"""Seconds without a state, which is due every 30."""


@dataclass
class Contact:
    link: Link
    report: Report | None = None
    heard_at: float = inf
    asked_at: float = -inf
    sent_at: float = -inf
    changed_at: float = -inf
    """When it last made progress, or was sent an order."""
    question: str = ""
    """The id of our last request for its state."""
    is_offline: bool = False

    @property
    def can_be_ordered(self) -> bool:
        return self.report is not None and not self.is_offline and not self.link.is_astray

    def take(self, report: Report, now: float) -> bool:
        """False if it is late. An answer to our last question is not, whatever its header says."""
        link, last = self.link, self.report
        if link.is_late(report) and (not self.question or self.question not in report.actions):
            return False
        if not last or (last.remaining, last.mode) != (report.remaining, report.mode):
            self.changed_at = now
        self.report, self.heard_at, self.is_offline, self.question = report, now, False, ""
        link.newest, link.version = (report.header_id, report.time), report.version
        link.map_id = report.map_id or link.map_id
        return True

    def is_silent(self, now: float) -> bool:
        self.heard_at = min(self.heard_at, now)
        return now - self.heard_at > SILENT_AFTER

    def due(
        self, now: float, is_in_danger: bool, new_id: Callable[[], str]
    ) -> Iterator[tuple[str, Json]]:
        link = self.link
        patience = RETRY_AFTER if link.trouble else REPEAT_AFTER
        is_safe = self.can_be_ordered and not is_in_danger
        if link.unconfirmed and is_safe and now - self.sent_at >= patience:
            self.sent_at = self.changed_at = now
            yield link.addressed("order", link.unconfirmed)
        kind = self._wanted_action(now, is_in_danger)
        is_urgent = kind == "startPause" and not link.pause
        if is_urgent or (kind and now - self.asked_at >= REPEAT_AFTER):
            self.asked_at = now
            action_id = _end_of(link.pause) if kind == "stopPause" else new_id()
            self.question = action_id if kind == "stateRequest" else self.question
            link.pause = action_id if kind == "startPause" else link.pause
            yield link.addressed("instantActions", link.instant_action(kind, action_id))

    def _wanted_action(self, now: float, is_in_danger: bool) -> str:
        """A grant cannot be taken back, but a robot in danger can be asked to pause."""
        link, report = self.link, self.report
        if report is None:
            return "stateRequest"
        if report.mode not in CONTROLLED or self.is_offline:
            return ""
        if is_in_danger and not report.is_paused:
            return "startPause"
        if _end_of(link.pause) in report.actions:
            link.pause = ""
        if link.pause and not is_in_danger:
            return "stopPause"
        # Its last state may have been lost. A robot lists each request, so we ask ever less.
        quiet = self.heard_at - self.changed_at if link.jobs or link.ahead or link.trouble else inf
        patience = min(max(quiet, 2 * REPEAT_AFTER), ASK_AFTER)
        return "stateRequest" if now - self.heard_at >= patience else ""


def _end_of(pause: str) -> str:
    return f"{pause}-end"
