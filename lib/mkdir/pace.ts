// How often to look, for those who cannot sleep in the kernel. A crowd that looked at the usual pace would keep the
// holder from its work and each other from winning, all the more where looking is slow.

const SLEEP_FOR_EACH_LOOK = 16;
const LONGEST_SLEEP_MILLISECONDS = 400;

/** What a contender's looks have shown. */
export interface Traffic {
  /** The milliseconds that the last one took. */
  cost: number;
  /** Whether the lock has gone to somebody else during this wait. */
  isCrowded: boolean;
}

function easing(waited: number, { cost, isCrowded }: Traffic): number {
  const share = cost * SLEEP_FOR_EACH_LOOK;
  // Without a crowd, a look may have been slow only because the code was cold.
  return Math.min(isCrowded ? Math.max(share, waited / 2) : Math.min(share, waited), LONGEST_SLEEP_MILLISECONDS);
}

/** How long to sleep before the next look: brief at first, and never so long that a free lock stays idle. */
export function pollDelay(waited: number, traffic?: Traffic): number {
  const usual = Math.min(Math.max(waited / 8, 1), 25);
  return Math.max(usual, traffic ? easing(waited, traffic) : 0) * (0.5 + Math.random());
}
