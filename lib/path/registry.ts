// The locks that this thread holds or waits for, and what happens to them when it exits.
import type { HeldLock } from './held-lock.js';
import { LocalLock } from './local-lock.js';

const locks = new Map<string, LocalLock>();
export const handles = new Set<HeldLock>();

/** A holder that ends with a failure may have left its work half done, so its record stays for the next to find. */
function releaseAll(status: number): void {
  for (const lock of locks.values()) lock.stepAside();
  const failed = Number(process.exitCode ?? status) !== 0;
  // Newest first, because an earlier lock may guard a later one.
  for (const handle of [...handles].reverse()) {
    if (failed && !handle.releaseAtAnyExit) continue;
    try {
      handle.releaseSync();
    } catch {
      // It then counts as a crash, which is safe.
    }
  }
}

function atExit(status: number): void {
  const exiting = process as unknown as { reallyExit?(status: number): void };
  const { reallyExit } = exiting;
  if (status !== 0 || !reallyExit || process.listeners('exit').every(isBeforeOurs)) {
    releaseAll(status);
    return;
  }
  // process.exit() came in the tick in which a listener was added behind ours. This is its last step.
  exiting.reallyExit = (finalStatus) => {
    releaseAll(finalStatus);
    reallyExit.call(process, finalStatus);
  };
}

const isBeforeOurs = (listener: object, index: number, all: object[]): boolean =>
  index <= all.indexOf(atExit) || LAST in listener;

/** The application's own exit listeners may still rely on its locks, so ours stays behind them. */
function keepLast(event: string | symbol, listener: unknown): void {
  if (event !== 'exit' || LAST in (listener as object)) return;
  queueMicrotask(() => process.off('exit', atExit).on('exit', atExit));
}

// Two copies of this package would otherwise push past each other for ever.
const LAST = Symbol.for('fslatch.lastExitListener');
let watchesExit = false;

export function localLock(lockPath: string): LocalLock {
  if (!watchesExit) {
    watchesExit = true;
    process.on('exit', Object.assign(atExit, { [LAST]: true })).on('newListener', keepLast);
  }
  let lock = locks.get(lockPath);
  if (!lock) {
    lock = new LocalLock(lockPath);
    locks.set(lockPath, lock);
  }
  return lock;
}

export function forgetIfIdle(lock: LocalLock): void {
  if (lock.idle && locks.get(lock.lockPath) === lock) locks.delete(lock.lockPath);
}
