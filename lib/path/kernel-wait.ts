// Getting the lock byte of a lock file, by way of its gate.
import type { Deadline } from '../base/index.js';
import { kernel } from '../kernel/index.js';
import { pause, type Steps } from '../steps/index.js';
import { gateByte, lockByte } from './lock-file.js';

// A waiter that is stopped (Ctrl-Z) keeps the gate and takes no lock, so those behind it look past it now and then.
const GATE_PATIENCE_MILLISECONDS = 500;

/** A writer may take a free lock at any time. A reader may not overtake a waiting writer, who could starve. */
export function tryLockByte(fd: number, shared: boolean): boolean {
  return !(shared && kernel.isBlocked(fd, gateByte(true))) && kernel.tryLock(fd, lockByte(shared));
}

function takeIfUnused(fd: number, shared: boolean): boolean {
  if (!kernel.tryLock(fd, lockByte(false))) return false;
  if (shared) kernel.downgrade(fd, lockByte(true));
  return true;
}

/** False if the deadline passes first. At the head of the queue it holds back for `courtesy` milliseconds. */
export function* waitForLockByte(fd: number, shared: boolean, deadline: Deadline, courtesy: number): Steps<boolean> {
  const gate = gateByte(shared);
  for (;;) {
    const timeout = Math.min(deadline.timeout, GATE_PATIENCE_MILLISECONDS);
    if (yield* kernel.wait(fd, gate, { timeout, signal: deadline.signal })) break;
    if (takeIfUnused(fd, shared)) return true;
    if (deadline.passed) return false;
  }
  try {
    if (courtesy > 0) yield* pause(Math.min(courtesy, deadline.timeout), deadline.signal);
    return yield* kernel.wait(fd, lockByte(shared), deadline);
  } finally {
    kernel.unlock(fd, gate);
  }
}

export function hasWaiters(fd: number): boolean {
  return kernel.isBlocked(fd, gateByte(false));
}
