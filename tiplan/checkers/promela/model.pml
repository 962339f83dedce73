/* The time-independent model. */

#define CONTRACTED 0
#define REQUESTING 1
#define EXTENDED   2

#define REQUESTS(j, v) (a[j].mode == REQUESTING && a[j].head == v)
#define HOLDS(j, v)    (a[j].tail == v || (a[j].mode == EXTENDED && a[j].head == v))
#define OCCUPIED(v)    ANY_AGENT(HOLDS, v)
#define ADJACENT(u, v) (neighbours[u] >> v & 1)

/* Slot 0 is the agent's tail and the other slots are its neighbours. */
#define NEAR(i, k)     near[a[i].tail * SLOTS + k]
#define ALL_SLOTS(i)   slots[a[i].tail]
#define NEAREST(i, k, set) \
  ((set >> k & 1) && !(set & closer[(i * NODES + a[i].tail) * SLOTS + k]))

inline request(i, v) {
  assert(a[i].mode == CONTRACTED); a[i].head = v; a[i].mode = REQUESTING
}
inline withdraw(i) {
  assert(a[i].mode == REQUESTING); a[i].head = NOWHERE; a[i].mode = CONTRACTED
}
inline extend(i) {
  assert(a[i].mode == REQUESTING); a[i].mode = EXTENDED
}
inline finish_move(i) {
  a[i].tail = a[i].head; a[i].head = NOWHERE; a[i].mode = CONTRACTED;
  a[i].reached = a[i].reached || a[i].tail == goal[i]
}
