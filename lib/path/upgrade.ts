import { type CodedError, codedError, type Deadline } from '../base/index.js';
import { excludes, type Hold, type Party, pollDelay, State } from '../mkdir/index.js';
import { pause, quietly, type Steps } from '../steps/index.js';

export function upgradeDeadlock(path: string): CodedError {
  const advice = 'release this lock, acquire it exclusively, and read again';
  return codedError('EDEADLK', `another reader of '${path}' is already waiting to upgrade; ${advice}`, { path });
}

const isUpgrading = ({ alive, state }: Party): boolean => alive && state === State.upgrading;

/**
 * Makes a shared hold exclusive, without ever letting go of it. False if the deadline passes first. It goes by the
 * records in both engines, because the kernel neither detects two upgraders nor converts a lock safely everywhere.
 * `readersHere` says whether other handles of this thread still share the hold.
 */
export function* upgradeHold(hold: Hold, path: string, deadline: Deadline, readersHere: () => boolean): Steps<boolean> {
  const began = performance.now();
  let upgraded = false;
  try {
    let others: Party[];
    for (;;) {
      // Only one who has not announced itself gives up, so two that race never both do.
      if ((yield* hold.others()).some(isUpgrading)) throw upgradeDeadlock(path);
      yield* hold.announce(State.upgrading);
      others = yield* hold.others();
      if (!others.some(isUpgrading)) break;
      yield* hold.announce(State.shared);
      yield* pause(pollDelay(0), deadline.signal);
    }
    while (readersHere() || others.some((party) => excludes(party, State.exclusive))) {
      if (deadline.passed) return false;
      yield* pause(Math.min(pollDelay(performance.now() - began), deadline.timeout), deadline.signal);
      others = yield* hold.others();
    }
    // A reader that was given up for dead must find its record gone, should it wake.
    for (const party of others) if (!party.alive) yield* party.bury();
    yield* hold.announce(State.exclusive);
    upgraded = true;
    return true;
  } finally {
    if (!upgraded) yield* quietly(hold.announce(State.shared));
  }
}
