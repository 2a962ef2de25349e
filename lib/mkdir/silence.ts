// How long a heartbeat has stood still, by this thread's monotonic clock. Comparing a time stamp with the wall clock
// would rob a live holder whenever a clock jumps, two hosts disagree or a file system rounds its times.

interface Sighting {
  beat: string;
  since: number;
  lastLook: number;
  hasMoved: boolean;
}

const sightings = new Map<string, Sighting>();
const FORGET_AFTER_MILLISECONDS = 10 * 60_000;
let pruneAt = 1000;

function prune(now: number): void {
  for (const [name, { lastLook }] of sightings) if (now - lastLook > FORGET_AFTER_MILLISECONDS) sightings.delete(name);
  // Forgetting only ever delays a recovery, so the oldest may go to bound the memory.
  for (const name of sightings.keys()) if (sightings.size > 20_000) sightings.delete(name);
  pruneAt = sightings.size + 1000;
}

export interface Silence {
  milliseconds: number;
  /** Whether this heartbeat was ever seen to change. */
  hasMoved: boolean;
}

/** `readAt` is `performance.now()` from before `beat` was read, so that a stall of our own is not held against it. */
export function silenceOf(name: string, beat: string, readAt: number): Silence {
  const now = performance.now();
  const known = sightings.get(name);
  if (known?.beat === beat) {
    known.lastLook = now;
    return { milliseconds: readAt - known.since, hasMoved: known.hasMoved };
  }
  if (sightings.size >= pruneAt) prune(now);
  sightings.set(name, { beat, since: now, lastLook: now, hasMoved: known !== undefined });
  return { milliseconds: 0, hasMoved: known !== undefined };
}

/** Starts the count for `name` again. */
export function forgetSilence(name: string): void {
  sightings.delete(name);
}
