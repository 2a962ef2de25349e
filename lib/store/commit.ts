// A transaction from the lock to the save.
import { codedError } from '../base/index.js';
import { either, isBlocking, runSync, type Steps } from '../steps/index.js';
import type { Replica } from './replica.js';
import { inSession, type Locking, type Session } from './session.js';

export interface Work<R> {
  locking: Locking;
  replica: Replica;
  /** Runs the caller's function. */
  run(): Promise<R>;
  /** Takes back those of its changes that are not saved. */
  rollBack(): void;
}

export function wouldDeadlock(what: string, path: string): Error {
  const message = `${what} would wait for ever for a transaction on '${path}', which saves when its function ends`;
  return codedError('EDEADLK', `${message}. Call it after that`, { path });
}

export function* transact<R>({ locking, replica, run, rollBack }: Work<R>): Steps<{ result: R; wrote: boolean }> {
  let outcome: { result: R; wrote: boolean } | { error: unknown } | undefined;
  let landingsBefore = Infinity;
  // A caller who tries again after an error must be able to tell that the changes were made all the same.
  const marked = (error: unknown): unknown =>
    replica.landings > landingsBefore ? Object.assign(error as object, { committed: true }) : error;

  function* commit(session: Session, result: R, isLastWill: boolean): Steps {
    try {
      const wrote = yield* replica.save(session.lock, { fresh: !isLastWill });
      outcome ??= { result, wrote };
    } catch (error) {
      if (session.abandoned && !isLastWill) return;
      outcome = { error: marked(error) };
      rollBack();
    }
  }

  function* body(session: Session): Steps {
    yield* replica.reload(false);
    // A step, at which a session that was abandoned during the reload ends before the function runs.
    yield* isBlocking();
    session.checkTakeOver = (exiting) => {
      if (!exiting) throw wouldDeadlock('flushSync()', locking.file);
    };
    session.lastWill = rollBack;
    let result: R;
    try {
      result = yield* either<R>(undefined as never, run);
    } catch (error) {
      outcome = { error };
      session.checkTakeOver = undefined;
      return rollBack();
    }
    session.checkTakeOver = undefined;
    landingsBefore = replica.landings;
    // If the lock were given up before these changes are saved, another process could get in between.
    session.lastWill = () => outcome ?? runSync(commit(session, result, true));
    yield* commit(session, result, false);
  }

  try {
    while (!outcome) yield* inSession(locking, body);
  } catch (error) {
    if (!outcome || !('error' in outcome)) throw marked(error);
  }
  if ('error' in outcome) throw outcome.error;
  return outcome;
}
