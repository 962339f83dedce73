"""Breadth-first search over every activation order and every tie.

Threads expand batches side by side and take turns to commit them. When a table fills up they all
stop, the table grows, and they go on from the first state that was not committed.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tiplan.checkers.explicit import batch as expanding, commit as committing
from tiplan.checkers.explicit.batch import ANSWERS_A_WORD, Batch, expand
from tiplan.checkers.explicit.commit import commit
from tiplan.checkers.explicit.lassos import Route
from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.memo import Memo, is_recorded, looks_at_all, new_memo
from tiplan.checkers.explicit.relay import Relay
from tiplan.checkers.explicit.space import Space
from tiplan.jit import Kernel, unshared
from tiplan.machine.system import System
from tiplan.memory.world import World, rebuild_indexes
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.support.errors import InputError, PlannerError
from tiplan.support.interrupts import deferring_interrupts
from tiplan.support.progress import report

MAX_AGENTS = 62
_BATCH, _FIRST_BATCH = 16_384, 64
_SECONDS_A_BATCH = 0.05
_WORTH_THREADS, _WORTH_TAILORING = 30_000, 1_000_000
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
                "finishes with about five agents; use --agents, or try fuzz or simulate"
            )
        self.system, self.limits, self.threads = system, limits, threads
        self.max_arrivals = max_arrivals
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
        self.batches = [self._new_batch(world)]
        self.stopped: str | None = None
        """Why the search is not complete."""
        self.interrupted = False
        self._batch_size = _FIRST_BATCH
        self.refuted: dict[Property, Route] = {}
        """The liveness properties that were refuted before the search ended."""
        self.failed_at = 0
        """After a PlannerError, the state in which it was raised."""
        self._interrupt: Callable[[], None] = lambda: None

    def run(self, at_milestone: Callable[[], None] = lambda: None) -> None:
        """`at_milestone` is called a few times in a long search, and may add to `refuted`."""
        store, milestone = self.space.store, committing.ALWAYS_FINISH
        growth = _LIFELONG_GROWTH if self.system.lifelong else _GROWTH_TO_A_MILESTONE
        try:
            with deferring_interrupts() as self._interrupt:
                while store.expanded < store.count:
                    outcome = self._round()
                    if outcome == committing.STORE_FULL and store.count >= milestone:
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

    def expand(self, batch: Batch, first: int, end: int) -> int:
        if not batch.memo.suits(self.space.agent_states):
            batch.agent_states, batch.memo = self.space.agent_states, self._new_memo()
        if len(batch.keys) != len(batch.hashes) * batch.store.words:
            _size_batch(batch, len(batch.hashes))
        try:
            while (outcome := self._call(expand, batch, first, end)) == expanding.BATCH_FULL:
                self.limits.require(2 * batch.keys.nbytes * len(self.batches))
                _size_batch(batch, 2 * len(batch.hashes))
        except Exception:
            with self.system.blaming_user_code(batch.world):
                raise
        return outcome

    def _new_batch(self, world: World | None = None) -> Batch:
        agents = self.system.instance.agent_count
        batch = Batch(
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
            loaded=unshared(agents, np.int64),
            turns=unshared(agents, np.int64),
            answers=unshared(agents * self._answer_words, np.int64),
            nodes_asked=unshared(agents, np.int64),
            agents_met=unshared(agents, np.int64),
            violations=np.empty(_BATCH, np.int64),
            idle=np.empty(_BATCH, np.int64),
            successors_end=np.empty(_BATCH, np.int64),
        )
        np.asarray(batch.loaded)[:], batch.world.records = -1, True
        _size_batch(batch, 4 * _BATCH)
        return batch

    def _new_memo(self) -> Memo:
        return new_memo(self.space.store, self.space.agent_states, self._answer_words)

    def _make_room(self, outcome: int) -> None:
        if outcome == committing.STATE_LIMIT:
            raise GaveUp(f"the limit of {self.space.ledger.max_states:,} states was reached")
        if outcome == committing.NOTHING_LEFT:
            raise GaveUp("everything that was asked had been refuted")
        if outcome == committing.STORE_FULL:
            self.space.grow_store()
        elif outcome == committing.EDGES_FULL:
            self.space.grow_edges()
        elif outcome == expanding.AGENT_STATES_FULL:
            self.space.grow_agent_states()

    def _round(self) -> int:
        """Search until it ends or something is in the way, and say which."""
        store = self.space.store
        relay = Relay(store.expanded, store.count)
        if self.threads == 1 or store.count < _WORTH_THREADS:
            self._work(relay, self.batches[0], self._watch)
        else:
            self.batches += [self._new_batch() for _ in range(self.threads - len(self.batches))]
            relay.run([partial(self._work, relay, batch) for batch in self.batches], self._watch)
        return relay.obstacle

    def _work(self, relay: Relay, batch: Batch, watch: Callable[[], None] = lambda: None) -> None:
        while states := relay.claim(self._batch_size):
            watch()
            began = time.perf_counter()
            try:
                outcome = self.expand(batch, states.start, states.stop)
            except PlannerError:
                # An earlier state may fail too, and has the shorter run.
                self.batches[self.batches.index(batch)] = self._new_batch()  # Its world is torn.
                if relay.await_turn(states):
                    self.failed_at = batch.state
                    raise
                return
            self._pace(len(states), time.perf_counter() - began)
            if relay.await_turn(states):
                self.space.leave_room_for_levels(len(states))
                outcome = outcome or self._call(commit, batch, self.space.ledger, states.start, states.stop)
                relay.finish(states, self.space.store.count, outcome)

    def _call(self, work: Kernel[...], *arguments: object) -> int:
        is_long = self.space.store.count > _WORTH_TAILORING
        return (work.tailored if is_long else work)(*arguments)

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


def _size_batch(batch: Batch, successors: int) -> None:
    batch.keys = np.empty(successors * batch.store.words, np.int64)
    batch.hashes = np.empty(successors, np.int64)
    batch.agents = np.empty(successors, np.uint8)
