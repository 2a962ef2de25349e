// One stay under the lock of a store's file. A Sync call cannot wait for an async one on its own thread, so it takes
// over: the async one is abandoned where it stands, cleans up when it next runs, and starts again.
import { dirname } from 'node:path';
import { codedError } from '../base/index.js';
import { acquire, type HeldLock } from '../path/index.js';
import { quietly, type Step, type Steps, workIn } from '../steps/index.js';
import { callOf, Decisive, intercept } from './disk/decisive.js';

/** The sessions of this thread, by file. Two stores on one file take over from each other too. */
const sessions = new Map<string, Session>();

/** What an abandoned session may still do: close its descriptors and clear away its temporary file. */
const CLEAN_UP = new Set<unknown>(['close', 'readdir', 'unlink']);

export class Session {
  abandoned = false;
  /** Throws if the work cannot be abandoned just now. */
  checkTakeOver: ((exiting: boolean) => void) | undefined;
  /** What must still be done under this very lock, if the session is abandoned. Must not throw. */
  lastWill: (() => void) | undefined;
  #step: Step | undefined;

  constructor(readonly lock: HeldLock) {}

  *run<T>(steps: Steps<T>): Steps<T> {
    return yield* intercept(steps, (step) => this.#take(step));
  }

  *#take(step: Step): Steps<unknown> {
    if (this.abandoned && !CLEAN_UP.has(callOf(step).name)) {
      throw codedError('ECOMPROMISED', `a Sync call has taken over the lock of '${this.lock.path}'`);
    }
    this.#step = step;
    try {
      return yield step;
    } finally {
      this.#step = undefined;
    }
  }

  abandon(exiting: boolean): void {
    this.checkTakeOver?.(exiting);
    if (this.#step instanceof Decisive) this.#step.finishNow();
    this.abandoned = true;
  }
}

/** Frees the lock of `file` for a Sync call, if a store of this thread has it. */
export function takeOver(file: string, exiting: boolean): void {
  const session = sessions.get(file);
  if (!session) return;
  session.abandon(exiting);
  sessions.delete(file);
  session.lastWill?.();
  session.lock.releaseSync();
}

export interface Locking {
  file: string;
  timeout: number | undefined;
}

/** Runs `body` under the lock. Returns false if it was abandoned, whatever it had achieved by then. */
export function* inSession({ file, timeout }: Locking, body: (session: Session) => Steps): Steps<boolean> {
  const session = new Session(yield* acquire(file, { timeout, reason: 'saving a store' }));
  sessions.set(file, session);
  let failure: { error: unknown } | undefined;
  try {
    yield* session.run(body(session));
  } catch (error) {
    failure = { error };
  }
  // Asked now, so that the release does not stop to ask at a point where it can no longer be taken over.
  yield* workIn(dirname(file));
  if (session.abandoned) return false;
  sessions.delete(file);
  yield* failure ? quietly(session.lock.releasing()) : session.lock.releasing();
  if (failure) throw failure.error;
  return true;
}
