"""When to speak to one robot. None of this need outlive the process: the robot says it again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

from tiplan.fleet.vda5050.link import Link
from tiplan.fleet.vda5050.messages import CONTROLLED, Json, Report

REPEAT_AFTER, RETRY_AFTER = 1.0, 10.0
"""Seconds until a message is sent again: if it had no answer, and if it was rejected."""
STATE_EVERY, SILENT_AFTER = 30.0, 35.0


@dataclass
class Contact:
    link: Link
    report: Report | None = None
    heard_at: float = inf
    asked_at: float = -inf
    sent_at: float = -inf
    is_offline: bool = False

    @property
    def can_be_ordered(self) -> bool:
        return self.report is not None and not self.is_offline and not self.link.is_astray

    def is_silent(self, now: float) -> bool:
        self.heard_at = min(self.heard_at, now)
        return now - self.heard_at > SILENT_AFTER

    def due(
        self, now: float, is_in_danger: bool, new_id: Callable[[], str]
    ) -> Iterator[tuple[str, Json]]:
        link = self.link
        patience = RETRY_AFTER if link.trouble else REPEAT_AFTER
        if link.unconfirmed and self.can_be_ordered and now - self.sent_at >= patience:
            self.sent_at = now
            yield link.addressed("order", link.unconfirmed)
        kind = self._wanted_action(now, is_in_danger)
        is_urgent = kind == "startPause" and not link.pause
        if is_urgent or (kind and now - self.asked_at >= REPEAT_AFTER):
            self.asked_at = now
            action_id = _end_of(link.pause) if kind == "stopPause" else new_id()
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
        if _end_of(link.pause) in report.actions and not report.is_paused:
            link.pause = ""
        if link.pause and not is_in_danger:
            return "stopPause"
        # Its last state may have been lost.
        patience = 2 * REPEAT_AFTER if link.jobs or link.ahead or link.trouble else STATE_EVERY
        return "stateRequest" if now - self.heard_at >= patience else ""


def _end_of(pause: str) -> str:
    return f"{pause}-end"
