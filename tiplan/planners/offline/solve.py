"""The way in to the offline planners."""

from dataclasses import dataclass, field

from tiplan.messages.errors import InputError, require_at_least, require_choice
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners.offline import cbs, joint, pibt
from tiplan.planners.offline.effort import Clock, Unsolved
from tiplan.planners.offline.guide import Guide, new_guide, survey

_ADVICE = {
    "cbs": "more time or the solver ecbs",
    "ecbs": "more time, a larger suboptimality or the solver pibt",
    "pibt": "another seed or the solver ecbs",
}
_DEFAULT_SUBOPTIMALITY, _MOST_SUBOPTIMALITY = 1.1, 100
_BRANCHES_OF_A_PUZZLE = 1000


@dataclass(frozen=True)
class PlanResult:
    plan: Plan | None = field(repr=False)
    lower_bound: int | None
    """If solved, a sum of costs that no plan beats."""
    seconds: float
    """Without compilation."""
    reason: str | None = None
    """If unsolved, why."""

    @property
    def solved(self) -> bool:
        return self.plan is not None

    @property
    def soc(self) -> int | None:
        return None if self.plan is None else self.plan.soc

    @property
    def makespan(self) -> int | None:
        return None if self.plan is None else self.plan.makespan


def plan(
    instance: Instance,
    *,
    solver: str = "ecbs",
    no_following: bool = False,
    suboptimality: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
) -> PlanResult:
    """Make a timed plan without vertex or swap conflicts, and if asked without following.

    "cbs" gives the least sum of costs, and "ecbs" at most `suboptimality` (1.1 unless given) times
    that. "pibt" is for thousands of agents: it has no bound, may fail, and alone uses `seed`.
    """
    require_choice("solver", solver, _ADVICE)
    suboptimality = _checked_suboptimality(solver, suboptimality)
    require_at_least("the seed", seed, 0)
    if not time_limit > 0:
        raise InputError(f"the time limit must be more than 0 seconds, not {time_limit}")
    instance.require_distinct_goals()
    for kernel in (survey, *(pibt.KERNELS if solver == "pibt" else cbs.KERNELS)):
        _ = kernel.handle  # Compile now, so that the time limit does not pay for it.
    clock = Clock(time_limit)
    try:
        guide = new_guide(instance, clock)
        if solver == "pibt":
            found = pibt.solve_pibt(instance, guide, clock, no_following=no_following, seed=seed)
            lower_bound = sum(guide.shortest)
        else:
            found, lower_bound = _search(instance, guide, clock, no_following, suboptimality)
    except joint.NoPlan as proof:
        return PlanResult(None, None, clock.seconds, str(proof))
    except Unsolved as stop:
        reason = f"{stop}; if a plan exists, {_ADVICE[solver]} may find it"
        return PlanResult(None, None, clock.seconds, reason)
    return PlanResult(found, lower_bound, clock.seconds)


def _search(
    instance: Instance, guide: Guide, clock: Clock, no_following: bool, suboptimality: float
) -> tuple[Plan, int]:
    patience = _BRANCHES_OF_A_PUZZLE if joint.is_tiny(instance) else cbs.MOST_BRANCHES
    try:
        return cbs.solve_cbs(
            guide, clock, no_following=no_following, suboptimality=suboptimality, patience=patience
        )
    except cbs.TooManyBranches:
        if not joint.is_tiny(instance):
            raise
    found = joint.solve_jointly(instance, clock, no_following=no_following)
    return found, found.soc


def _checked_suboptimality(solver: str, given: float | None) -> float:
    if given is None:
        return _DEFAULT_SUBOPTIMALITY if solver == "ecbs" else 1
    if not 1 <= given <= _MOST_SUBOPTIMALITY:
        raise InputError(f"the suboptimality must be from 1 to {_MOST_SUBOPTIMALITY}, not {given}")
    if solver != "ecbs" and (solver, given) != ("cbs", 1):
        raise InputError(f"{solver} takes no suboptimality; leave it out, or choose ecbs")
    return given
