"""Events in, grants out.

The rule runs a few moves ahead of the robots. A move of that run is granted once every earlier move
that it clashes with has really ended. So the waits follow the order of one run, and have no cycle.
"""

import hashlib
import json
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple, Self

from tiplan.fleet.locks import Held, Locks
from tiplan.fleet.rule import Rule
from tiplan.messages.errors import InputError, require_format
from tiplan.messages.notes import note
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.planners import PLANNERS, PlannerArg, is_built_in, resolve_planner
from tiplan.runtime.language.planner import name_of, needs_plan

FORMAT = 1
_ROUNDS, _ROUNDS_AT_REST = 16, 1000
"""How long a rule may go on without a move: while another event is due, and while none is."""
_SEVERAL = -1


class Grant(NamedTuple):
    """The robot may drive to this node, after those that it was granted before."""

    robot: str
    node: str


class RobotStatus(NamedTuple):
    node: str
    """The last that it has reached."""
    granted: tuple[str, ...]
    goals: tuple[str, ...]
    """Of its orders, the present one first."""
    ends_on_goal: bool
    """Whether it stays where its grants end, until `done`. Without any, it has arrived."""
    is_endangered: bool
    """Whether a halted robot may be on something that this one holds."""


class Move(NamedTuple):
    turn: int
    """Its place in the rule's run."""
    start: int
    end: int


@dataclass
class Robot:
    at: int
    moves: list[Move] = field(default_factory=list)
    """Those of the rule that it has yet to finish. The first `granted` are granted."""
    granted: int = 0
    goals: list[int] = field(default_factory=list)
    is_told: bool = False
    """Whether the rule knows of the first goal."""
    until_goal: int | None = None
    """How many of its moves lead to that goal, once they do."""
    trail: list[int] = field(default_factory=list)
    """The nodes that it left last, to know a late report by."""
    was_just_done: bool = False
    is_halted: bool = False
    seen_at: int | None = None
    is_anywhere: bool = False

    @property
    def path(self) -> list[int]:
        return [self.at, *(move.end for move in self.moves[: self.granted])]


class Fleet:
    """Traffic control by a planner, with no I/O and no clock.

    Each event returns the new grants, for any of the robots. An event that is repeated returns
    none. One that is impossible raises `InputError`, and changes nothing.
    """

    def __init__(
        self,
        graph: Graph,
        robots: Mapping[str, Any],
        *,
        planner: PlannerArg = "banker",
        look_ahead: int = 2,
        seed: int = 0,
    ) -> None:
        """`robots` says where each stands. None holds more than `look_ahead` grants at a time."""
        if type(look_ahead) is not int or look_ahead < 1:
            raise InputError(f"the look-ahead must be a whole number from 1, not {look_ahead!r}")
        self._planner = resolve_planner(planner)
        if needs_plan(self._planner):
            raise InputError(f"{name_of(self._planner)} executes a plan, so it takes no orders")
        self._graph, self._look_ahead, self._locks = graph, look_ahead, Locks(graph)
        self._nodes = {graph.name(node): node for node in range(len(graph))}
        self._names = list(robots)
        self._robots = [Robot(self._node(label)) for label in robots.values()]
        self._turns = 0
        self._site = _site_digest(graph)
        self._start_over([robot.at for robot in self._robots], seed)

    def order(self, robot: str, goal: Any) -> list[Grant]:
        """Send it there after its earlier orders. The same goal as its last is a repeat."""
        own, node = self._robot(robot), self._node(goal)
        if own.goals[-1:] == [node]:
            return []
        start = own.goals[-1] if own.goals else own.moves[-1].end if own.moves else own.at
        if not self._graph.reaches(start, node):
            names = self._graph.name(start), self._graph.name(node)
            raise InputError(f"no lanes lead {robot} from {names[0]} to {names[1]}")
        own.goals.append(node)
        return self.poll()

    def reached(self, robot: str, node: Any) -> list[Grant]:
        """It has come to this node, and so has passed any that it was granted before it."""
        own, place = self._robot(robot), self._node(node)
        path = own.path
        if place == own.at or (place in own.trail and path[1:2] != [place]):
            return []
        if place not in path:
            raise InputError(f"{robot} was not granted {self._graph.name(place)}")
        count = path.index(place)
        own.trail = (own.trail + path[:count])[-self._look_ahead :]
        own.at, own.moves, own.granted = place, own.moves[count:], own.granted - count
        own.until_goal = None if own.until_goal is None else own.until_goal - count
        own.was_just_done &= not own.goals
        return self.poll()

    def done(self, robot: str) -> list[Grant]:
        """It has finished its work at its goal, and may be moved again."""
        own = self._robot(robot)
        if own.until_goal != 0:
            if own.was_just_done:
                return []
            raise InputError(f"{robot} has not arrived at a goal, so it cannot be done")
        del own.goals[0]
        own.until_goal, own.is_told, own.was_just_done = None, False, True
        return self.poll()

    def halt(self, robot: str, *, seen_at: Any = None, anywhere: bool = False) -> list[Grant]:
        """It keeps what it holds, and is granted no more.

        Nobody is granted anything next to `seen_at`; or if it may be `anywhere`, anything at all.
        """
        own, node = self._robot(robot), None if seen_at is None else self._node(seen_at)
        if (own.is_halted, own.seen_at, own.is_anywhere) == (True, node, anywhere):
            return []
        own.is_halted, own.seen_at, own.is_anywhere = True, node, anywhere
        return self.poll()

    def resume(self, robot: str, *, at: Any = None) -> list[Grant]:
        """End a halt. With `at`, it stands there, and will drive none of its earlier grants.

        The rule then starts over, from where the robots' grants end.
        """
        own, node = self._robot(robot), None if at is None else self._node(at)
        if not own.is_halted:
            return []
        if node is not None:
            for name, other in zip(self._names, self._robots, strict=True):
                if other is not own and self._held(other) & self._locks.of(node, node):
                    raise InputError(f"{robot} cannot be put so near to what {name} holds")
            if own.goals and not self._graph.reaches(node, own.goals[0]):
                raise InputError(f"no lanes lead {robot} from there to its goal")
            starts = [node if each is own else each.path[-1] for each in self._robots]
            self._start_over(starts, self._rule.world.ties.seed)
            own.at, own.moves, own.granted, own.trail = node, [], 0, []
        own.is_halted, own.seen_at, own.is_anywhere = False, None, False
        return self.poll()

    def poll(self) -> list[Grant]:
        """Run the rule with no event: at the start, robots may have to get out of the way."""
        self._run_ahead()
        return self._release()

    def status(self, robot: str) -> RobotStatus:
        own, name = self._robot(robot), self._graph.name
        others = [other for other in self._robots if other.is_halted and other is not own]
        return RobotStatus(
            name(own.at),
            tuple(map(name, own.path[1:])),
            tuple(map(name, own.goals)),
            own.until_goal == own.granted,
            any(each.is_anywhere or self._suspect(each) & self._held(own) for each in others),
        )

    @property
    def instance(self) -> Instance:
        """The site, with the robots where the rule's run began."""
        return self._rule.instance

    def save(self) -> dict[str, Any]:
        """All of its state, fit for `json.dumps`. Store it before you send the grants."""
        state = {
            "site": self._site,
            "planner": name_of(self._planner),
            "is_built_in": is_built_in(self._planner),
            "look_ahead": self._look_ahead,
            "names": self._names,
            "starts": self._rule.instance.starts,
            "robots": [vars(robot) for robot in self._robots],
            "turns": self._turns,
            "rule": self._rule.save(),
        }
        return {"tiplan_format": FORMAT, "digest": digest(state), **json.loads(json.dumps(state))}

    @classmethod
    def restore(
        cls,
        graph: Graph,
        saved: Mapping[str, Any],
        *,
        planner: PlannerArg | None = None,
        look_ahead: int | None = None,
    ) -> Self:
        """Go on from `save`. A planner of your own must be given again.

        If the rule is no longer the same, it starts over from where the robots' grants end.
        """
        state = dict(saved) if isinstance(saved, Mapping) else {}
        require_format(state.pop("tiplan_format", None), FORMAT, "the saved fleet")
        if state.pop("digest", None) != digest(state):
            raise InputError("the saved fleet is damaged")
        if state["site"] != _site_digest(graph):
            raise InputError("the fleet was saved with other nodes, lanes, groups or radius")
        if planner is None and not (state["is_built_in"] and state["planner"] in PLANNERS):
            raise InputError(f"the fleet was saved with the planner {state['planner']}; pass it")
        fleet = cls(
            graph,
            dict(zip(state["names"], map(graph.name, state["starts"]), strict=True)),
            planner=planner or state["planner"],
            look_ahead=state["look_ahead"] if look_ahead is None else look_ahead,
        )
        fleet._turns = state["turns"]
        fleet._robots = [Robot(**own) for own in json.loads(json.dumps(state["robots"]))]
        for robot in fleet._robots:
            robot.moves = [Move(*move) for move in robot.moves]
        rule = name_of(fleet._planner), fleet._rule.fingerprint
        if rule == (state["planner"], state["rule"]["fingerprint"]):
            fleet._rule.load(state["rule"])
        else:
            note("the rule is not the one that was saved, so it starts over where the grants end")
            fleet._start_over([robot.path[-1] for robot in fleet._robots], state["rule"]["seed"])
        return fleet

    # The rule's run

    def _start_over(self, starts: list[int], seed: int) -> None:
        instance = Instance(self._graph, tuple(starts), tuple(starts), tuple(self._names))
        held = [self._locks.of(start, start) for start in starts]
        for (name, first), (other, second) in combinations(zip(self._names, held, strict=True), 2):
            if first & second:
                raise InputError(f"{name} and {other} stand in one group, or too close; move one")
        self._rule = Rule(instance, self._planner, seed)
        for robot in self._robots:
            robot.moves, robot.is_told, robot.until_goal = robot.moves[: robot.granted], False, None

    def _run_ahead(self) -> None:
        """Activate the agents in rounds of random order, until none has anything to do."""
        rule, world, agents = self._rule, self._rule.world, list(range(len(self._robots)))
        chance, rounds, is_unsettled = random.Random(world.ties.draw(2**31)), 0, True
        while is_unsettled:
            chance.shuffle(agents)
            turns, has_changed, has_chosen = self._turns, False, False
            for agent in agents:
                robot = self._robots[agent]
                if robot.goals and not robot.is_told and robot.until_goal is None:
                    has_changed |= self._aim(agent, robot)
            for agent in filter(self._may_act, agents):
                movers, fault = rule.activate(agent, self._veto)
                has_changed |= world.changed != 0
                has_chosen |= world.ties.met != 0
                for mover in movers:
                    self._plan(self._robots[mover], *rule.occupied_by(mover))
                if fault:
                    note(f"{name_of(self._planner)} was held back: an agent {fault}")
            rounds = 0 if self._turns != turns else rounds + 1
            if any(robot.moves or robot.until_goal == 0 for robot in self._robots):
                is_unsettled = has_changed and rounds < _ROUNDS
            else:
                is_unsettled = (has_changed or has_chosen) and rounds < _ROUNDS_AT_REST

    def _aim(self, agent: int, robot: Robot) -> bool:
        """If the robot will pass the goal anyway and can still stop there, that is only a delay."""
        ahead = [robot.path[-1], *(move.end for move in robot.moves[robot.granted :])]
        if robot.goals[0] in ahead:
            robot.until_goal = robot.granted + ahead.index(robot.goals[0])
        elif not robot.is_halted:
            robot.is_told = self._rule.tell(agent, robot.goals[0])
        return robot.is_told

    def _may_act(self, agent: int) -> bool:
        robot = self._robots[agent]
        if robot.is_halted or robot.until_goal is not None:
            return len(robot.moves) < self._look_ahead and self._rule.is_extended(agent)
        return len(robot.moves) < self._look_ahead

    def _veto(self, mover: int, start: int, end: int) -> str:
        robot, needed = self._robots[mover], self._locks.of(start, end)
        if len(robot.moves) >= self._look_ahead:
            return "moved another that was far enough ahead"
        if len(needed) > 2:  # For nodes alone, the model itself has looked.
            for other in range(len(self._robots)):
                if other != mover and needed & self._locks.of(*self._rule.occupied_by(other)):
                    return "would have broken separation"
        return ""

    def _plan(self, robot: Robot, start: int, end: int) -> None:
        robot.moves.append(Move(self._turns, start, end))
        self._turns += 1
        if robot.until_goal is None and robot.goals[:1] == [end]:
            robot.until_goal = len(robot.moves)

    # The grants

    def _release(self) -> list[Grant]:
        """This alone keeps robots apart: it trusts nothing of the rule but the order of moves."""
        if any(robot.is_anywhere for robot in self._robots):
            return []
        claims: dict[int, int] = {}
        waiting, grants = [], []

        def claim(agent: int, locks: Iterable[int]) -> None:
            for lock in locks:
                claims[lock] = agent if claims.get(lock, agent) == agent else _SEVERAL

        for agent, robot in enumerate(self._robots):
            claim(agent, self._held(robot) | self._suspect(robot))
            waiting += [
                (move, agent, k) for k, move in enumerate(robot.moves) if k >= robot.granted
            ]
        for move, agent, k in sorted(waiting):
            robot, needed = self._robots[agent], self._locks.of(move.start, move.end)
            is_due = k == robot.granted and k != robot.until_goal and not robot.is_halted
            if is_due and all(claims.get(lock, agent) == agent for lock in needed):
                robot.granted += 1
                grants.append(Grant(self._names[agent], self._graph.name(move.end)))
            claim(agent, needed)
        return grants

    def _held(self, robot: Robot) -> Held:
        moves = (self._locks.of(move.start, move.end) for move in robot.moves[: robot.granted])
        return self._locks.of(robot.at, robot.at).union(*moves)

    def _suspect(self, robot: Robot) -> Held:
        return frozenset() if robot.seen_at is None else self._locks.around(robot.seen_at)

    def _robot(self, name: str) -> Robot:
        if name not in self._names:
            raise InputError(f"the fleet has no robot {name!r}")
        return self._robots[self._names.index(name)]

    def _node(self, label: Any) -> int:
        is_name = isinstance(label, str) and label in self._nodes
        return self._nodes[label] if is_name else self._graph.node(label)


def _site_digest(graph: Graph) -> str:
    groups = sorted(sorted(group.places) for group in graph.groups if not group.same_direction)
    names = [graph.name(node) for node in range(len(graph))]
    return digest([names, graph.lanes.tolist(), groups, graph.conflicts])


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=int).encode()).hexdigest()[:16]
