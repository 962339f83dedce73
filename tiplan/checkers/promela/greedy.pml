/* Greedy. */

#define STEP_TO(k, i) \
  d_step { a[i].mode == CONTRACTED && NEAREST(i, k, ALL_SLOTS(i)) -> step_to(i, k) }

inline step_to(i, k) {
  if :: k != 0 -> request(i, NEAR(i, k)) :: else fi
}

inline setup(i) { skip }

inline rule(i) {
  if
  EITHER_SLOT(STEP_TO, i)
  :: d_step { a[i].mode == REQUESTING -> if :: !OCCUPIED(a[i].head) -> extend(i) :: else fi }
  :: d_step { a[i].mode == EXTENDED -> finish_move(i) }
  fi
}
