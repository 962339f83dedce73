/* Causal-PIBT. `candidates` has a bit for each slot and `searched` one for each node.
 * Ties are options with guards on the state alone, since SPIN does not restore hidden variables. */

#define OWN_PRIORITY(i) (a[i].reached -> i : i + AGENTS)
#define OUTBIDS(m, j)   (REQUESTS(m, a[j].head) && a[m].prio > a[j].prio)
#define STRONGEST(j, v) (REQUESTS(j, v) && !ANY_AGENT(OUTBIDS, j))
#define SEARCHED(k, i)  ((a[i].searched >> NEAR(i, k) & 1) << k)
#define BACKS_OFF(i)    (a[i].parent != i && (a[a[i].parent].searched >> a[i].head & 1))

#define RELEASE(j, i)   a[j].parent = (a[j].parent == i -> j : a[j].parent)
#define LOSE(j, winner) if :: j != winner && REQUESTS(j, a[winner].head) -> withdraw(j) :: else fi

inline release_children(i) { EACH_AGENT(RELEASE, i) }

inline reset(i) {
  a[i].searched = 0; a[i].candidates = ALL_SLOTS(i); a[i].prio = OWN_PRIORITY(i)
}

inline setup(i) { a[i].parent = i; reset(i) }

inline inherit_from(i, donor) {
  release_children(i);
  a[i].parent = donor;
  a[i].prio = a[donor].prio;
  a[i].searched = a[donor].searched | (a[i].mode == REQUESTING -> 1 << a[i].head : 0);
  a[i].candidates = ALL_SLOTS(i) & ~UNION_OF_SLOTS(SEARCHED, i)
}

#define INHERIT(j, i) \
  d_step { a[j].prio > a[i].prio && STRONGEST(j, a[i].tail) -> inherit_from(i, j) }

inline inherit_priority(i) { if EITHER_AGENT(INHERIT, i) :: else fi }

inline backtrack(i) {
  other = a[i].parent;
  if
  :: a[other].head == a[i].tail ->
     a[other].searched = a[other].searched | a[i].searched;
     a[other].candidates = a[other].candidates & ~UNION_OF_SLOTS(SEARCHED, other);
     withdraw(other)
  :: else
  fi
}

inline step_to(i, k) {
  if
  :: k == 0 -> release_children(i); reset(i)
  :: else ->
     a[i].candidates = a[i].candidates & ~(1 << k);
     a[i].searched = a[i].searched | 1 << NEAR(i, k) | 1 << a[i].tail;
     request(i, NEAR(i, k))
  fi
}

inline contest(i, winner) {
  EACH_AGENT(LOSE, winner);
  if :: winner == i -> a[i].parent = i; release_children(i); extend(i) :: else fi
}

#define STEP_TO(k, i) d_step { NEAREST(i, k, a[i].candidates) -> step_to(i, k) }
#define CONTEST(j, i) d_step { STRONGEST(j, a[i].head) -> contest(i, j) }

#ifdef REPAIRED
#define ORPHAN(i) (a[i].parent == i && a[i].prio != OWN_PRIORITY(i))
#else
#define ORPHAN(i) false
#endif

inline rule(i) {
  if
  :: d_step {
       a[i].mode == CONTRACTED ->
       if :: !a[i].candidates && a[i].parent == i -> release_children(i); reset(i) :: else fi
     };
     inherit_priority(i);
     if
     :: d_step { !a[i].candidates -> backtrack(i) }
     EITHER_SLOT(STEP_TO, i)
     fi
  :: a[i].mode == REQUESTING && !ORPHAN(i) ->
     inherit_priority(i);
     if
     :: d_step { BACKS_OFF(i) -> withdraw(i) }
     :: !BACKS_OFF(i) && !OCCUPIED(a[i].head) -> if EITHER_AGENT(CONTEST, i) fi
     :: else
     fi
#ifdef REPAIRED
  :: d_step { a[i].mode == REQUESTING && ORPHAN(i) -> release_children(i); reset(i); withdraw(i) }
#endif
  :: d_step { a[i].mode == EXTENDED -> finish_move(i); reset(i) }
  fi
}

#define LINKED(i, p) \
  (p == i || (a[i].mode != EXTENDED && a[p].mode != EXTENDED && ADJACENT(a[i].tail, a[p].tail)))
#define ROOTED(i, _)   (a[i].parent == i || (LINKED(i, a[i].parent) && a[ANCESTOR(i)].parent == ANCESTOR(i)))
#define IN_STEP(i, _)  (a[i].prio == a[a[i].parent].prio && a[i].prio >= OWN_PRIORITY(i))
#define forest         ALL_AGENTS(ROOTED, 0)
#define tree_priority  ALL_AGENTS(IN_STEP, 0)
