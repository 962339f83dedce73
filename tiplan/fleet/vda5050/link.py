"""What one robot was sent, and how much of that it has confirmed and driven.

Messages can be lost, so only one is unconfirmed at a time, and it is repeated until it is.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from tiplan.fleet.vda5050.chart import NEAR, Chart
from tiplan.fleet.vda5050.jobs import Job
from tiplan.fleet.vda5050.messages import Json, Rejection, Report


@dataclass
class Link:
    name: str
    jobs: list[Job] = field(default_factory=list)
    version: str = "2.0.0"
    map_id: str = ""
    order_id: str = ""
    update_id: int = 0
    passed: int = 0
    """How many nodes of the order it has driven to, not counting the first."""
    ahead: list[str] = field(default_factory=list)
    """The nodes that it was sent and has not reached."""
    unconfirmed: Json | None = None
    newest: tuple[int, float] | None = None
    """The header id and the time of its latest state."""
    header_ids: dict[str, int] = field(default_factory=dict)
    trouble: str = ""
    """Why it is halted, in words that go on from its name."""
    is_astray: bool = False
    """Whether it may be somewhere that it does not hold."""
    is_off_its_path: bool = False
    """Whether it was seen there."""
    pause: str = ""
    """The id of our request to pause, until we have seen it go on."""

    def is_late(self, report: Report) -> bool:
        """A reboot sets header ids back, and a correction the clock, so both must be behind."""
        header_id, time = self.newest or (report.header_id, report.time)
        is_same = (report.header_id, report.time) == (header_id, time)
        return report.header_id <= header_id and report.time <= time and not is_same

    def follow(self, report: Report) -> list[str]:
        """Take note of what it confirms. Returns the nodes that it has newly reached."""
        if not self.order_id or report.order_id != self.order_id:
            return []
        if report.update_id == self.update_id:
            self.unconfirmed = None
        count = report.last_sequence_id // 2 - self.passed
        # Just after a new order, the sequence id may still be that of the order before.
        is_current = all(later > report.last_sequence_id for later in report.remaining)
        if not is_current or count < 1 or self.ahead[count - 1 : count] != [report.last_node]:
            return []
        reached, self.ahead = self.ahead[:count], self.ahead[count:]
        self.passed += count
        return reached

    def follow_actions(self, report: Report) -> None:
        if self.jobs and self.jobs[0].is_sent and report.order_id == self.order_id:
            job, is_current = self.jobs[0], report.update_id == self.update_id
            job.follow(report)
            is_cleared = not any(each in report.actions for each in job.action_ids)
            if is_cleared and is_current and report.is_standing and not self.ahead:
                job.give_up()

    def is_starting(self, report: Report) -> bool:
        """Whether it has taken a new order, and has yet to report the node that it stands on."""
        return report.order_id == self.order_id and 0 in report.remaining and self.passed == 0

    def has_its_order(self, report: Report, *, has_rebooted: bool) -> bool:
        """Whether it has just what it confirmed: no order of another's, and nothing dropped."""
        unconfirmed = len(self.unconfirmed["edges"]) if self.unconfirmed else 0
        is_due_to_drive = len(self.ahead) > unconfirmed
        if self.order_id and report.order_id == self.order_id:
            return bool(report.remaining) or not is_due_to_drive
        is_acting = bool(self.jobs and self.jobs[0].is_sent and not self.jobs[0].has_ended)
        is_owed = bool(self.ahead or self.unconfirmed or is_acting)
        is_new = self.unconfirmed is not None and self.update_id == 0 and not has_rebooted
        return report.is_standing and (is_new or not is_owed)

    def rejection(self, report: Report) -> Rejection | None:
        """Of the message that it has not confirmed. Those of earlier ones linger in its state."""
        ours = {"orderId": self.order_id, "orderUpdateId": str(self.update_id), "topic": "order"}
        actions = self.unconfirmed["nodes"][-1]["actions"] if self.unconfirmed else []
        action_ids = [None, *(action["actionId"] for action in actions)]
        for each in report.rejections if self.unconfirmed else ():
            named = {key: value.rpartition("/")[2] for key, value in each.references.items()}
            is_ours = all(named.get(key, value) == value for key, value in ours.items())
            if is_ours and each.references.get("actionId") in action_ids:
                return each
        return None

    def forget_order(self, node: str) -> None:
        """It has lost the order, and stands there."""
        if self.jobs and (job := self.jobs[0]).is_sent:
            if job.has_begun or not self.ahead or node == job.goal:
                job.give_up()
            else:
                job.is_sent = False
        self.order_id, self.update_id, self.passed = "", 0, 0
        self.ahead, self.unconfirmed = [], None

    def extend(self, path: list[str], actions: list[Json], chart: Chart, new_id: str) -> None:
        """Make the next message. The path begins where the last ended; the actions are at its end.

        All of it is base: a horizon would promise a route that the rule has not chosen.
        """
        if self.ahead:
            self.update_id += 1
        else:
            self.order_id, self.update_id, self.passed = new_id, 0, 0
        first = 2 * (self.passed + len(self.ahead))
        nodes = [
            {"nodeId": name, "sequenceId": first + 2 * k, "released": True, "actions": []}
            | chart.position(name, self.map_id)
            for k, name in enumerate(path)
        ]
        nodes[-1]["actions"] = actions
        if first == 0:  # Or it may refuse to begin. The schema of 2.0 spells the key its own way.
            key = "allowedDeviationXy" if self.version < "2.1" else "allowedDeviationXY"
            nodes[0] |= chart.position(path[0], self.map_id, **{key: 2 * NEAR})
        edges = [
            {"edgeId": f"{start}-{end}", "sequenceId": first + 2 * k + 1, "released": True}
            | {"startNodeId": start, "endNodeId": end, "actions": []}
            for k, (start, end) in enumerate(pairwise(path))
        ]
        self.ahead += path[1:]
        ids = {"orderId": self.order_id, "orderUpdateId": self.update_id}
        self.unconfirmed = ids | {"nodes": nodes, "edges": edges}

    def instant_action(self, kind: str, new_id: str) -> Json:
        """The schema of 2.0 calls the type `actionName`; its text, and 2.1, `actionType`."""
        action = {"actionId": new_id, "actionType": kind, "blockingType": "NONE"}
        return {"actions": [action | {"actionName": kind} if self.version < "2.1" else action]}

    def addressed(self, topic: str, body: Json) -> tuple[str, Json]:
        """With its header, but for the timestamp, which takes a clock."""
        manufacturer, serial = self.name.split("/")
        header_id = self.header_ids[topic] = (self.header_ids.get(topic, -1) + 1) % 2**32
        header = {"headerId": header_id, "version": self.version, "manufacturer": manufacturer}
        return f"uagv/v2/{self.name}/{topic}", header | {"serialNumber": serial} | body
