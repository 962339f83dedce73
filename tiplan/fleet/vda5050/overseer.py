"""What a robot's report means for the fleet: progress, a halt, or the end of one."""

from collections.abc import Callable
from typing import Protocol

from tiplan.fleet.fleet import Fleet
from tiplan.fleet.logbook import Logbook
from tiplan.fleet.vda5050.chart import Chart
from tiplan.fleet.vda5050.link import Link
from tiplan.fleet.vda5050.messages import CONTROLLED, Rejection, Report
from tiplan.messages.errors import InputError, PlannerError


class Teller(Protocol):
    def __call__(self, event: str, **more: object) -> None: ...


class Overseer:
    """Each report is judged afresh, so a halt ends when its cause is gone."""

    def __init__(self, fleet: Fleet, chart: Chart, logbook: Logbook, tell: Teller) -> None:
        self.fleet, self._chart, self.logbook, self._tell = fleet, chart, logbook, tell

    def judge(self, link: Link, report: Report, *, has_rebooted: bool = False) -> None:
        link.follow_actions(report)
        if report.mode not in CONTROLLED:
            self._astray(link, report, f"is in {report.mode} mode")
        elif not self._is_found(link, report, has_rebooted):
            return
        elif report.fatal_errors:
            self.hold(link, f"has a fatal error ({report.fatal_errors[0]})")
        elif rejection := link.rejection(report):
            self.hold(link, f"has rejected an order ({rejection.words})")
            self._drop_actions(link, rejection)
        elif link.trouble:
            link.trouble = ""
            self.fleet.resume(link.name)
            self._tell("resumed", robot=link.name, node=self.fleet.status(link.name).node)

    def hold(self, link: Link, trouble: str) -> None:
        """It stays within what it was granted, as far as we know."""
        if not link.is_astray:
            self.fleet.halt(link.name)
        self._name(link, trouble)

    def _is_found(self, link: Link, report: Report, has_rebooted: bool) -> bool:
        """Whether it is where the fleet takes it to be, once the fleet has caught up."""
        for node in link.follow(report):
            self._reach(link, node)
        expected = self.fleet.status(link.name).node
        is_intact = link.has_its_order(report, has_rebooted=has_rebooted)
        found = self._chart.node_of(report, is_trusted=is_intact and not link.is_astray)
        found = expected if link.is_starting(report) else found
        if found != expected or not is_intact:
            where = f"is on {found}, where it was not sent" if found else "is on no node"
            self._astray(link, report, "has left its order" if found in self._path(link) else where)
            if not (found and report.is_standing and self._rejoin(link, found)):
                return False
        link.is_astray = link.is_off_its_path = False
        return True

    def _rejoin(self, link: Link, node: str) -> bool:
        """It stands there with no order. On its path it keeps its grants: one may be in transit."""
        if node in (path := self._path(link)):
            for passed in path[1 : path.index(node) + 1]:
                self._reach(link, passed)
        elif objection_to(lambda: self.fleet.resume(link.name, at=node)):
            return False
        else:
            self.logbook.moved(link.name, node)
        link.forget_order(node)
        return True

    def _reach(self, link: Link, node: str) -> None:
        self.fleet.reached(link.name, node)
        self.logbook.moved(link.name, node)

    def _path(self, link: Link) -> list[str]:
        status = self.fleet.status(link.name)
        return [status.node, *status.granted]

    def _drop_actions(self, link: Link, rejection: Rejection) -> None:
        """No retry would help, and the robot would block the others for ever."""
        if link.unconfirmed and "actionId" in rejection.references:
            link.unconfirmed["nodes"][-1]["actions"], link.jobs[0].is_void = [], True
            self._tell("refused", id=link.jobs[0].id, robot=link.name, reason=rejection.words)

    def _astray(self, link: Link, report: Report, trouble: str) -> None:
        seen_at = self._chart.nearest(report)
        self.fleet.halt(link.name, seen_at=seen_at, anywhere=seen_at is None)
        link.is_astray, link.is_off_its_path = True, seen_at not in self._path(link)
        self._name(link, trouble, node=seen_at)

    def _name(self, link: Link, trouble: str, **more: object) -> None:
        if link.trouble != trouble:
            link.trouble = trouble
            self._tell("halted", robot=link.name, reason=f"{link.name} {trouble}", **more)


def objection_to(act: Callable[[], object]) -> str:
    """Why it cannot be done; or nothing, and it is. A fault in the rule is another matter."""
    try:
        act()
    except PlannerError:
        raise
    except InputError as error:
        return error.cause
    return ""
