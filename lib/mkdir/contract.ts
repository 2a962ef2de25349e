// What the two engines have in common. Every way of taking a path lock is "announce, then look": a contender first
// writes a record that the others can see, and holds the lock only if it then sees no record that conflicts. Of two
// that race, the later to announce must see the earlier, so both may step back, but both can never go on.
import { type CodedError, codedError } from '../base/index.js';
import type { FileSystem, Steps } from '../steps/index.js';
import { type Holder, State, type Terms } from './record.js';

/** What a caller wants of a lock. */
export interface Request extends Terms {
  shared: boolean;
  /** Judge another library's lock directory by the wall clock, as that library does. */
  trustClock?: boolean | undefined;
  /** The `fs` for work that is done later, on a timer. */
  fs?: FileSystem | undefined;
}

/** Another contender, as its record shows it. */
export interface Party {
  /** Unique among the parties to one lock. */
  name: string;
  state: State;
  holder: Holder | undefined;
  alive: boolean;
  /** By the wall clock it died long ago, but we have not yet watched it for long enough to be sure. */
  suspect?: boolean;
  /** Removes the record of a dead party. True for the one caller that did so. */
  bury(): Steps<boolean>;
}

/** A lock that this thread holds, in either engine. */
export interface Hold {
  readonly recovered: boolean;
  /** Whether others may judge this holder by its heartbeat, so that `confirm` has to be called regularly. */
  readonly needsHeartbeat: boolean;
  /** Whether the lock is still ours. It also counts as a heartbeat. */
  confirm(): Steps<boolean>;
  announce(state: State): Steps;
  others(): Steps<Party[]>;
  /** Whether a writer waits, so that no more readers should join. */
  isWanted(): Steps<boolean>;
  /** False if the lock turns out to have been lost. */
  release(): Steps<boolean>;
}

/**
 * Why an attempt did not get the lock.
 * - `changed`: the name now leads to something else.
 * - `collided`: nobody holds it, but another contender was in the way.
 * - `suspect`: its holder looks dead, and more watching will tell.
 */
export type Miss = 'changed' | 'collided' | 'suspect' | 'busy';

export const isHolding = ({ alive, state }: Party): boolean =>
  alive && (state === State.shared || state === State.exclusive || state === State.upgrading);

/** Whether `party` keeps out a contender that announces `state`. Those who only wait never do. */
export const excludes = (party: Party, state: State): boolean =>
  (isHolding(party) && (party.state !== State.shared || state !== State.shared)) ||
  (party.alive && party.state === State.clearing);

export const hasCrashed = ({ alive, state }: Party): boolean => !alive && state === State.exclusive;

export const wantsToWrite = ({ alive, state }: Party): boolean =>
  alive && (state === State.waitingToWrite || state === State.upgrading);

/** Buries the dead, and says whether this caller thereby recovered the lock from an exclusive holder. */
export function* recover(parties: Party[]): Steps<boolean> {
  let recovered = false;
  for (const party of parties) {
    if (!party.alive && (yield* party.bury()) && hasCrashed(party)) recovered = true;
  }
  return recovered;
}

export function foreignLock(lockPath: string, what: string): CodedError {
  const advice = 'it was left alone. Move it away, or pass another name as "lockPath"';
  return codedError('EFOREIGNLOCK', `'${lockPath}' is ${what}, not a lock that this fslatch knows; ${advice}`, {
    path: lockPath,
  });
}
