// How often to look, for those who cannot sleep in the kernel.

// Where a look is slow, as on a network or an overloaded machine, a crowd that looked at the usual pace would keep the
// holder from its work and each other from winning. So each spends only a small share of its time looking.
const SLEEP_FOR_EACH_LOOK = 16;
// Well within the time for which a waiter keeps its place.
const LONGEST_SLEEP_MILLISECONDS = 400;

/** How long to sleep before the next look: brief at first, and never so long that a free lock stays idle. */
export function pollDelay(waited: number, lastLook = 0): number {
  const usual = Math.min(Math.max(waited / 8, 1), 25);
  const eased = Math.min(lastLook * SLEEP_FOR_EACH_LOOK, waited, LONGEST_SLEEP_MILLISECONDS);
  return Math.max(usual, eased) * (0.5 + Math.random());
}
