/* Properties, and the processes. */

#define CLASH(j, i) \
  (j != i && (HOLDS(j, a[i].tail) || (a[i].mode == EXTENDED && HOLDS(j, a[i].head))))
#define ALONE(i, _) !ANY_AGENT(CLASH, i)
#define LEGAL(i, _) (a[i].mode == CONTRACTED -> a[i].head == NOWHERE : ADJACENT(a[i].tail, a[i].head))
#define collision_freedom ALL_AGENTS(ALONE, 0)
#define legal_moves       ALL_AGENTS(LEGAL, 0)

#if defined(DEADLOCK_RECOVERY) || defined(DEADLOCK_FREEDOM)
/* A function of the rest of the state, so it adds no states. */
unsigned on_cycle : AGENTS;

#define IF_AT(j, v) (a[j].tail == v) * (j + 1)
#define FOLLOW(i, _) \
  other = i; hops = 0; \
  do \
  :: hops < AGENTS && a[other].mode == REQUESTING && SUM_OF_AGENTS(IF_AT, a[other].head) -> \
     other = SUM_OF_AGENTS(IF_AT, a[other].head) - 1; \
     on_cycle = on_cycle | (other == i) << i; \
     hops = (other == i -> AGENTS : hops + 1) \
  :: else -> break \
  od
inline activate(i) { atomic { rule(i); d_step { on_cycle = 0; EACH_AGENT(FOLLOW, 0); skip } } }
#else
inline activate(i) { atomic { rule(i) } }
#endif

#ifdef DEADLOCK_FREEDOM
#define INVARIANTS :: atomic { on_cycle -> assert(!on_cycle) }
#else
#define WATCH(invariant) :: atomic { !invariant -> assert(invariant) }
#ifdef forest
#define INVARIANTS WATCH(collision_freedom) WATCH(legal_moves) WATCH(forest) WATCH(tree_priority)
#else
#define INVARIANTS WATCH(collision_freedom) WATCH(legal_moves)
#endif
#endif

#define REACHED(i, _)  a[i].reached
#define RESTING(i, _)  (a[i].mode == CONTRACTED && a[i].tail == goal[i])
#define RECOVERS(i, _) ([] <> ((on_cycle & (1 << i)) == 0))

/* Every process can always move, so SPIN's weak fairness (-f) is the model's fairness. */
#if defined(DEADLOCK_RECOVERY)
ltl deadlock_recovery { ALL_AGENTS(RECOVERS, 0) }
#elif defined(REACHABILITY)
ltl reachability { <> ALL_AGENTS(REACHED, 0) }
#elif defined(STRONG_TERMINATION)
bit ready;
ltl strong_termination { <> (ready && ALL_AGENTS(RESTING, 0)) }
#else
#define SAFETY_ONLY
#endif

#define ACTIVATE(i, _) activate(i)
#define SETUP(i, _) \
  a[i].tail = start[i]; a[i].head = NOWHERE; a[i].reached = (start[i] == goal[i]); setup(i)

/* The state before the agents are placed is the one that SPIN counts and tiplan does not. */
#ifdef SAFETY_ONLY
/* Without fairness one process does, and the state is smaller. Invariants are guards, so they are
 * evaluated once a state. */
init {
  d_step { EACH_AGENT(SETUP, 0) };
  do EITHER_AGENT(ACTIVATE, 0) INVARIANTS od
}
#else
#define DECLARE(i, _) proctype agent##i() { do :: activate(i) od }
#define RUN(i, _)     run agent##i()
EACH_AGENT(DECLARE, 0)
init {
  atomic {
    d_step { EACH_AGENT(SETUP, 0) };
#ifdef STRONG_TERMINATION
    ready = true;
#endif
    EACH_AGENT(RUN, 0)
  }
}
#endif
