"""The user's orders. A robot may need several of VDA 5050's orders to serve one."""

from dataclasses import dataclass, field

from tiplan.fleet.vda5050.messages import Json, Report

_ENDED = ("FINISHED", "FAILED")


@dataclass
class Job:
    id: str
    goal: str
    actions: list[Json]
    is_sent: bool = False
    """Whether the robot was given the actions. They are never given again if they may have run."""
    statuses: dict[str, str] = field(default_factory=dict)
    is_void: bool = False
    """Whether the robot has rejected the actions."""

    @property
    def action_ids(self) -> list[str]:
        return [] if self.is_void else [action["actionId"] for action in self.actions]

    @property
    def has_ended(self) -> bool:
        return all(self.statuses.get(each) in _ENDED for each in self.action_ids)

    @property
    def has_begun(self) -> bool:
        return any(status != "WAITING" for status in self.statuses.values())

    def follow(self, report: Report) -> None:
        """The report is of an order that has these actions."""
        for each in self.action_ids:
            if each in report.actions and self.statuses.get(each) not in _ENDED:
                self.statuses[each] = report.actions[each]

    def give_up(self) -> None:
        """We will never learn how the rest have ended."""
        for each in self.action_ids:
            if self.statuses.get(each) not in _ENDED:
                self.statuses[each] = "FAILED"
