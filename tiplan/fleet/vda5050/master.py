"""The master control as a state machine: messages and the time go in, messages come out."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from math import inf

from tiplan.fleet.coverage import uncovered
from tiplan.fleet.fleet import Fleet, digest
from tiplan.fleet.logbook import Logbook
from tiplan.fleet.vda5050 import messages
from tiplan.fleet.vda5050.chart import Chart
from tiplan.fleet.vda5050.contact import Contact
from tiplan.fleet.vda5050.jobs import Job
from tiplan.fleet.vda5050.link import Link
from tiplan.fleet.vda5050.messages import Json, Report, take
from tiplan.fleet.vda5050.overseer import Overseer, objection_to
from tiplan.messages.errors import InputError, PlannerError, require_format
from tiplan.model.graph import Graph
from tiplan.planners import PlannerArg

FORMAT = 1
ORDERS, EVENTS = "tiplan/orders", "tiplan/events"
_REMEMBERED, _MOST_JOBS = 5000, 1000
_OFFLINE = "is offline"


class Master:
    """After each call: if `must_save`, store `save()`; only then send `outbox` and `events`."""

    def __init__(
        self, graph: Graph, robots: Sequence[str], planner: PlannerArg, look_ahead: int, run: str
    ) -> None:
        """`run` begins each id that we make, and must differ from any earlier process's."""
        for name in robots:
            if not re.fullmatch(r"[^/+#$\x00-\x1f]+/[A-Za-z0-9_.:-]+", name):
                raise InputError(f"a robot is named MANUFACTURER/SERIAL, not {name!r}")
        if not robots or len(set(robots)) < len(robots):
            raise InputError("name each robot once, with --robot MANUFACTURER/SERIAL")
        self._graph, self._planner, self._look_ahead = graph, planner, look_ahead
        self._chart, self._run, self._ids_made, self._now = Chart(graph), run, 0, 0.0
        self._links = {name: Link(name) for name in robots}
        self._contacts = {name: Contact(link) for name, link in self._links.items()}
        self.overseer: Overseer | None = None
        """With the fleet, once every robot has been seen."""
        self._finished: dict[str, str] = {}
        """A digest of each of the latest orders that were served, by its id."""
        self._complaints: dict[str, str] = {}
        self.outbox: list[tuple[str, Json]] = []
        self.events: list[Json] = []
        """Remove each once the broker has it. The others are saved, and so are never lost."""
        self.must_save = False
        self.awaited = ""
        """What keeps the fleet from starting."""

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        self._now, about = now, {"topic": topic[:200]}
        try:
            if topic == ORDERS:
                order = messages.parse(payload, messages.MOST_BYTES_OF_AN_ORDER)
                about = {k: order[k][:200] for k in ("id", "robot") if type(order.get(k)) is str}
                self._take_order(order)
            elif payload:  # An empty one clears a retained message.
                about["robot"] = "/".join(topic.split("/")[2:4])[:200]
                self._hear(topic, payload)
        except PlannerError:
            raise
        except InputError as error:
            if topic == ORDERS or self._complaints.get(topic[:200]) != error.cause:
                self._tell("refused", **about, reason=error.cause)
            _remember(self._complaints, topic[:200], error.cause)

    def tick(self, now: float) -> None:
        """Make the messages that are due. Call it after a batch of `receive`, and often anyway."""
        self._now = now
        if self.overseer is None:
            self._try_to_begin()
        for link in self._links.values():
            if self._contacts[link.name].is_silent(now) and not link.trouble:
                self._hold(link, "is silent")
            if self.overseer and self._contacts[link.name].report:
                self._finish_jobs(self.overseer, link)
        is_any_astray = any(link.is_astray for link in self._links.values())
        for link in self._links.values():
            self._speak(link, is_any_astray)

    def save(self) -> Json:
        state = {
            "links": [asdict(link) for link in self._links.values()],
            "fleet": self.overseer and self.overseer.fleet.save(),
            "finished": list(self._finished.items()),
            "events": list(self.events),
        }
        return {"tiplan_format": FORMAT, "digest": digest(state), **state}

    def load(self, saved: Json) -> None:
        state = dict(saved)
        require_format(state.pop("tiplan_format", None), FORMAT, "the saved state")
        if state.pop("digest", None) != digest(state):
            raise InputError("the saved state is damaged")
        links = [Link(**own | {"jobs": [Job(**j) for j in own["jobs"]]}) for own in state["links"]]
        if {link.name for link in links} != self._links.keys():
            raise InputError(f"it was saved with the robots {', '.join(k.name for k in links)}")
        self._links = {link.name: link for link in links}
        self._contacts = {link.name: Contact(link) for link in links}
        self._finished, self.events = dict(state["finished"]), list(state["events"])
        if state["fleet"]:
            self._begin(
                Fleet.restore(
                    self._graph, state["fleet"], planner=self._planner, look_ahead=self._look_ahead
                )
            )

    # The user's orders

    def _take_order(self, order: Json) -> None:
        messages.require_only(order, ("id", "robot", "to", "actions"))
        name, goal = take(order, "id", str), take(order, "to", str)
        if not 0 < len(name) <= 100:
            raise InputError("an id has 1 to 100 characters")
        link = self._link(take(order, "robot", str))
        if goal not in self._chart.nodes:
            raise InputError(f"the site has no node {goal!r:.60}")
        job = Job(name, goal, messages.read_actions(order, link.version))
        about = {"id": name, "robot": link.name, "node": goal}
        queued = (_mark(k, j) for k in self._links.values() for j in k.jobs if j.id == name)
        if known := self._finished.get(name) or next(queued, ""):
            if known != _mark(link, job):
                raise InputError("another order has this id")
            self._tell("accepted", **about, repeat=True, done=name in self._finished)
        elif len(link.jobs) >= _MOST_JOBS:
            raise InputError(f"{link.name} has {_MOST_JOBS:,} orders already")
        else:
            self._queue(link, job)
            self._tell("accepted", **about)

    def _queue(self, link: Link, job: Job) -> None:
        if self.overseer:
            self.overseer.fleet.order(link.name, job.goal)
            if not link.jobs:
                self.overseer.logbook.aimed(link.name, job.goal)
        link.jobs.append(job)

    def _finish_jobs(self, overseer: Overseer, link: Link) -> None:
        while link.jobs and link.jobs[0].has_ended and not link.trouble and not link.unconfirmed:
            status = overseer.fleet.status(link.name)
            if status.granted or not status.ends_on_goal:
                return
            job = link.jobs.pop(0)
            if not job.is_void:
                about: Json = {"id": job.id, "robot": link.name, "node": job.goal}
                failed = [each for each, end in job.statuses.items() if end == "FAILED"]
                self._tell("arrived", **about, **{"failed": failed} if failed else {})
                _remember(self._finished, job.id, _mark(link, job))
            if link.jobs:
                overseer.logbook.aimed(link.name, link.jobs[0].goal)
            if not link.jobs or link.jobs[0].goal != job.goal:  # To the fleet, those are one.
                overseer.fleet.done(link.name)

    # The robots' messages

    def _hear(self, topic: str, payload: bytes) -> None:
        _, version, *names, kind = topic.split("/")
        if version != "v2":
            raise InputError(f"the version is {version!r:.40}; only 2.0 and 2.1 are spoken")
        link = self._link("/".join(names))
        contact = self._contacts[link.name]
        message = messages.parse(payload, messages.MOST_BYTES_OF_A_STATE)
        if kind == "state":
            self._take_report(link, contact, messages.read_state(message, link.name))
        elif messages.read_is_online(message, link.name):
            link.version, contact.report, contact.is_offline = message["version"], None, False
        else:
            contact.is_offline = True
            self._hold(link, _OFFLINE)

    def _take_report(self, link: Link, contact: Contact, report: Report) -> None:
        before = contact.report.last_node if contact.report else report.last_node
        is_known = report.last_node in (before, "") or report.last_node in self._chart.nodes
        has_rebooted = link.newest is not None and report.header_id < link.newest[0]
        has_rebooted |= link.trouble == _OFFLINE and not report.order_id
        if not is_known and report.position is None and report.mode in messages.CONTROLLED:
            self._hold(link, "reports a node that the site does not have")
        elif contact.take(report, self._now) and self.overseer:
            self.overseer.judge(link, report, has_rebooted=has_rebooted)
        if not is_known:
            raise InputError(f"the site has no node {report.last_node!r:.60}")

    def _hold(self, link: Link, trouble: str) -> None:
        if self.overseer:
            self.overseer.hold(link, trouble)

    # The start

    def _try_to_begin(self) -> None:
        """Until each robot has been seen at rest, any node may be taken."""
        starts, waits = {}, []
        for name, contact in self._contacts.items():
            if (report := contact.report) is None or contact.is_offline:
                waits.append(f"{name} to report")
            elif report.is_standing and (node := self._chart.node_of(report)):
                starts[name] = node
            else:
                waits.append(f"{name} to stand on a node, with no order")
        if not waits and (why := objection_to(lambda: self._begin_at(starts))):
            waits.append(f"another start: {why}")
        self.awaited = "; ".join(waits)

    def _begin_at(self, starts: dict[str, str]) -> None:
        fleet = Fleet(self._graph, starts, planner=self._planner, look_ahead=self._look_ahead)
        overseer = self._begin(fleet)
        for link in self._links.values():
            if first := self._contacts[link.name].report:
                overseer.judge(link, first)
        for link in self._links.values():
            self._queue_again(link)
        fleet.poll()

    def _begin(self, fleet: Fleet) -> Overseer:
        starts = {name: fleet.status(name).node for name in self._links}
        logbook = Logbook(self._graph, starts, self._planner)
        for link in self._links.values():
            if link.jobs:
                logbook.aimed(link.name, link.jobs[0].goal)
        reasons = uncovered(fleet.instance, self._planner)
        self._tell("ready", robots=starts, guaranteed=not reasons, reasons=reasons)
        self.overseer = Overseer(fleet, self._chart, logbook, self._tell)
        return self.overseer

    def _queue_again(self, link: Link) -> None:
        """Only now can it be said whether lanes lead to the goals that were ordered early."""
        early, link.jobs = link.jobs, []
        for job in early:
            if why := objection_to(partial(self._queue, link, job)):
                self._tell("refused", id=job.id, robot=link.name, reason=why)

    # What we send

    def _extend_order(self, fleet: Fleet, link: Link) -> None:
        status = fleet.status(link.name)
        path = [status.node, *status.granted][len(link.ahead) :]
        job = link.jobs[0] if link.jobs and status.ends_on_goal else None
        # A node that was sent cannot be changed, so late actions need an order of their own.
        may_act = len(path) > 1 or not link.ahead
        actions = job.actions if job and may_act and not job.is_sent and not job.is_void else []
        if job and actions:
            job.is_sent = True
        if len(path) > 1 or actions:
            link.extend(path, actions, self._chart, self._new_id())
            self._contacts[link.name].sent_at, self.must_save = -inf, True

    def _speak(self, link: Link, is_any_astray: bool) -> None:
        fleet = self.overseer.fleet if self.overseer else None
        contact, pause = self._contacts[link.name], link.pause
        is_near = bool(is_any_astray and fleet and fleet.status(link.name).is_endangered)
        if fleet and contact.can_be_ordered and not (link.unconfirmed or link.trouble or is_near):
            self._extend_order(fleet, link)
        is_in_danger = bool(link.ahead) and (link.is_off_its_path or is_near)
        self.outbox += contact.due(self._now, is_in_danger, self._new_id)
        self.must_save |= link.pause != pause

    def _tell(self, event: str, **more: object) -> None:
        self.events.append({"event": event, **more})
        self.must_save = True

    def _new_id(self) -> str:
        self._ids_made += 1
        return f"{self._run}-{self._ids_made}"

    def _link(self, name: str) -> Link:
        if name not in self._links:
            raise InputError(f"the fleet has no robot {name!r:.60}")
        return self._links[name]


def _mark(link: Link, job: Job) -> str:
    return digest([link.name, job.goal, job.actions])[:8]


def _remember(latest: dict[str, str], key: str, value: str) -> None:
    latest[key] = value
    if len(latest) > _REMEMBERED:
        del latest[next(iter(latest))]
