"""Breadth-first search over every activation order and every tie.

Threads expand batches side by side and commit them one at a time. When a table fills up they all
stop, the table grows, and they go on from the first state that was not committed.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from tiplan.checkers.explicit import batch as outcomes
from tiplan.checkers.explicit.batch import Batch, new_batch
from tiplan.checkers.explicit.commit import ALWAYS_FINISH, commit
from tiplan.checkers.explicit.expander import ANSWERS_A_WORD, Expander, expand
from tiplan.checkers.explicit.lassos import Route
from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.memo import Memo, is_recorded, looks_at_all, new_memo
from tiplan.checkers.explicit.relay import Relay
from tiplan.checkers.explicit.space import Space
from tiplan.checkers.explicit.store import touch_ahead
from tiplan.compiler import Kernel, unshared
from tiplan.host.interrupts import deferring_interrupts
from tiplan.messages.errors import InputError, PlannerError
from tiplan.messages.progress import report
from tiplan.model.instance import Instance
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.state.world import World, rebuild_indexes
from tiplan.runtime.stepping.system import System

MAX_AGENTS = 62
_BATCH, _FIRST_BATCH, _SPRINT = 16_384, 64, 1000
_SECONDS_A_BATCH = 0.05
_WORTH_TAILORING, _WORTH_THREADS, _WORTH_TOUCHING = 200, 30_000, 1_000_000
_WORTH_TAILORED_SPRINTS = 100_000
_GROWTH_TO_A_MILESTONE, _LIFELONG_GROWTH = 24, 3
"""Under endless orders a gridlock is likely, and the end of the search is far."""
_SHARE_OF_THE_TIME = 0.85
"""If there is liveness to decide, the rest is left for that."""


class Search:
    def __init__(
        self,
        system: System,
        properties: Sequence[Property],
        limits: Limits,
        *,
        max_arrivals: int = 1,
        threads: int = 1,
        start: np.ndarray | None = None,
    ) -> None:
        """`start` gives the rows of a state to search from, in place of the initial one."""
        if system.instance.agent_count > MAX_AGENTS or len(properties) > 60:
            raise InputError(
                f"a complete search takes at most {MAX_AGENTS} agents and 60 properties, and "
                "finishes with only a few; use --agents, or try fuzz or simulate"
            )
        self.system, self.limits, self.threads = system, limits, threads
        self._first, self.max_arrivals = system, max_arrivals
        self.invariants = [
            *MODEL,
            *(p for p in properties if p.kind == "invariant" and p not in MODEL),
        ]
        liveness = [prop for prop in properties if prop.kind != "invariant"]
        self.properties = [*self.invariants, *liveness]
        self.questions = list(dict.fromkeys(asked for p in liveness for asked in p.predicates))
        self._rule = system.activation().handle
        predicates = [*(prop.holds for prop in self.invariants), *self.questions]
        self._handles = np.array([system.question(each).handle for each in predicates], np.int64)
        self._looks_at_all = np.array([looks_at_all(each) for each in predicates], np.uint8)
        self._remembers = is_recorded(system.planner, predicates)
        self._answer_words = -(-len(predicates) // ANSWERS_A_WORD)

        world = system.new_world()
        if start is not None:
            np.asarray(world.rows)[:] = start.ravel()
            rebuild_indexes(world)
        self.space = Space(world, len(self.questions), limits, threads)
        self._sought = sum(1 << k for k, p in enumerate(self.invariants) if p in properties)
        self.space.ledger.sought = -1 if liveness else self._sought
        self._committed: list[Batch] = []
        self._standstill = np.zeros(1, np.uint8)
        self.expanders = [self._new_expander(world)]
        self.stopped: str | None = None
        """Why the search is not complete."""
        self.interrupted = False
        self._batch_size, self._states_before = _FIRST_BATCH, 0
        self._sprinters: tuple[object, Any, Any] = None, expand, commit
        self.refuted: dict[Property, Route] = {}
        """The liveness properties that were refuted before the search ended."""
        self.failed_at = 0
        """After a PlannerError, the state in which it was raised."""
        self._interrupt: Callable[[], None] = lambda: None

    @property
    def has_standstill(self) -> bool:
        return bool(self._standstill[0])

    def start_over(self, instance: Instance) -> bool:
        """On another placement, in the memory of this search, unless that is large or cannot be."""
        expander, ledger = self.expanders[0], self.space.ledger
        if not self.space.is_small or not self._first.place_anew(expander.world, instance):
            return False
        self.system, self.stopped, self.refuted = replace(self._first, instance=instance), None, {}
        self._states_before += self.space.store.count
        self.space.begin_with(expander.world)
        ledger.sought, self._standstill[0] = -1 if self.questions else self._sought, 0
        np.asarray(expander.loaded).fill(-1)
        np.asarray(expander.memo.entries).fill(0)
        try:
            self._sprint(expander)
        except Exception:  # A new search will meet it again, and explain it.
            return False
        return True

    def _sprint(self, expander: Expander) -> None:
        """The first levels are so small that sharing out and watching would be most of the work."""
        store, ledger, batch = self.space.store, self.space.ledger, expander.batch
        is_ready = expander.memo.suits(self.space.agent_states) and self._batch_size > _SPRINT
        is_ready &= len(batch.keys) == len(batch.hashes) * store.words
        expanding, committing = expand, commit
        if self._states_before > _WORTH_TAILORED_SPRINTS:
            if self._sprinters[0] is not (table := self.space.agent_states):
                self._sprinters = table, expand.tailored_to(expander), commit.tailored_to(ledger)
            _, expanding, committing = self._sprinters
        while is_ready and (first := store.expanded) < (end := store.count) <= first + _SPRINT:
            self.space.leave_room_for_levels(end - first)
            if expanding(expander, first, end) or committing(batch, ledger, first, end):
                return

    def run(self, at_milestone: Callable[[], None] = lambda: None) -> None:
        """`at_milestone` is called a few times in a long search, and may add to `refuted`."""
        store, milestone = self.space.store, ALWAYS_FINISH
        growth = _LIFELONG_GROWTH if self.system.lifelong else _GROWTH_TO_A_MILESTONE
        if store.expanded == store.count:
            return
        try:
            with deferring_interrupts() as self._interrupt:
                while store.expanded < store.count:
                    outcome = self._round()
                    if outcome == outcomes.STORE_FULL and store.count >= milestone:
                        milestone = growth * store.count
                        at_milestone()
                        self._note_refuted()
                    self._make_room(outcome)
        except GaveUp as reason:
            self.stopped = str(reason)
        except MemoryError:
            self.stopped = "the machine ran out of memory"
        except KeyboardInterrupt:
            self.stopped, self.interrupted = "the search was interrupted", True
        self.space.drop_table()
        del self.expanders[1:], self._committed[1:]

    def expand(self, expander: Expander, first: int, end: int) -> int:
        """Into the expander's batch."""
        batch, table = expander.batch, self.space.agent_states
        if not expander.memo.suits(table):
            expander.agent_states, expander.memo = table, self._new_memo()
        if len(batch.keys) != len(batch.hashes) * table.words:
            batch.make_room(len(batch.hashes), table.words)
        try:
            while (outcome := _call(expand, expander, first, end)) == outcomes.BATCH_FULL:
                self.limits.require(2 * batch.keys.nbytes * len(self.expanders))
                batch.make_room(2 * len(batch.hashes), table.words)
        except Exception:
            with self.system.blaming_user_code(expander.world):
                raise
        return outcome

    def _new_expander(self, world: World | None = None) -> Expander:
        agents = self.system.instance.agent_count
        expander = Expander(
            world=world or self.system.new_world(),
            rule=self._rule,
            predicates=self._handles,
            invariant_count=len(self.invariants),
            question_count=len(self.questions),
            looks_at_all=self._looks_at_all,
            any_looks_at_all=self._looks_at_all.any(),
            remembers=self._remembers,
            max_arrivals=self.max_arrivals,
            store=self.space.store,
            agent_states=self.space.agent_states,
            memo=self._new_memo(),
            batch=self._free_batch(),
            standstill=self._standstill,
            loaded=unshared(agents, np.int64),
            turns=unshared(agents, np.int64),
            answers=unshared(agents * self._answer_words, np.int64),
            nodes_asked=unshared(agents, np.int64),
            agents_met=unshared(agents, np.int64),
        )
        np.asarray(expander.loaded)[:], expander.world.records = -1, True
        return expander

    def _free_batch(self) -> Batch:
        with suppress(IndexError):
            return self._committed.pop()
        return new_batch(_BATCH, self.space.store.words)

    def _new_memo(self) -> Memo:
        return new_memo(self.space.store, self.space.agent_states, self._answer_words)

    def _make_room(self, outcome: int) -> None:
        if outcome == outcomes.STATE_LIMIT:
            raise GaveUp(f"the limit of {self.space.ledger.max_states:,} states was reached")
        if outcome == outcomes.NOTHING_LEFT:
            raise GaveUp("everything that was asked had been refuted")
        if outcome == outcomes.STORE_FULL:
            self.space.grow_store()
        elif outcome == outcomes.EDGES_FULL:
            self.space.grow_edges()
        elif outcome == outcomes.AGENT_STATES_FULL:
            self.space.grow_agent_states()

    def _round(self) -> int:
        """Search until it ends or something is in the way, and say which."""
        store = self.space.store
        relay = Relay(store.expanded, store.count)
        if self.threads == 1 or store.count < _WORTH_THREADS:
            self._work(relay, self.expanders[0], self._watch)
        else:
            self.expanders += [
                self._new_expander() for _ in range(len(self.expanders), self.threads)
            ]
            relay.run([partial(self._work, relay, each) for each in self.expanders], self._watch)
        return relay.obstacle

    def _work(self, relay: Relay, own: Expander, watch: Callable[[], None] = lambda: None) -> None:
        while states := relay.claim(self._batch_size):
            watch()
            began = time.perf_counter()
            try:
                outcome = self.expand(own, states.start, states.stop)
            except PlannerError as error:
                # Its world is left half changed.
                self.expanders[self.expanders.index(own)] = self._new_expander()
                # In its turn, since an earlier state may fail too, and has the shorter run.
                relay.hand_in(states, partial(self._fail, own.state, error))
                return
            self._pace(len(states), time.perf_counter() - began)
            if self.threads > 1 and self.space.store.count > _WORTH_TOUCHING:
                touch_ahead(self.space.store, 2 * len(states), own.batch.size)
            relay.hand_in(states, partial(self._commit, own.batch, states, outcome))
            own.batch = self._free_batch()

    def _commit(self, batch: Batch, states: range, outcome: int) -> tuple[int, int]:
        self.space.leave_room_for_levels(len(states))
        outcome = outcome or _call(commit, batch, self.space.ledger, states.start, states.stop)
        self._committed.append(batch)
        return self.space.store.count, outcome

    def _fail(self, state: int, error: PlannerError) -> NoReturn:
        self.failed_at = state
        raise error

    def _note_refuted(self) -> None:
        if len(self.invariants) + len(self.refuted) == len(self.properties):
            self.space.ledger.sought = self._sought

    def _pace(self, states: int, seconds: float) -> None:
        """Limits and Ctrl-C are heeded between batches, and a rule in plain Python is slow."""
        self._batch_size = max(1, min(_BATCH, int(states * _SECONDS_A_BATCH / (seconds + 1e-9))))

    def _watch(self) -> None:
        self._interrupt()
        self.limits.watch_clock(_SHARE_OF_THE_TIME if self.questions else 1)
        store = self.space.store
        if store.count > _WORTH_THREADS:
            found = "".join(f"; {prop.name} is violated" for prop in self.refuted)
            waiting, depth = store.count - store.expanded, self.space.ledger.depth
            size = f"{store.count:,} states, {waiting:,} in the queue, depth {depth}"
            report(f"searching: {size}{found}")


def _call(work: Kernel[...], *arguments: Any) -> int:
    """The last two arguments are a range of states. For a few, reading the shapes does not pay."""
    return (work.tailored if arguments[-1] - arguments[-2] > _WORTH_TAILORING else work)(*arguments)
