import type { EventEmitter } from 'node:events';
import { checkWait, codedError, onAbort, type Wait } from '../base/index.js';
import { closedError, type Region } from '../kernel/index.js';
import type { Steps } from '../steps/index.js';
import { type Descriptor, type FdOptions, numberOf, optionsOf, regionOf } from './arguments.js';
import { locks } from './engine.js';
import { onClose } from './handle-close.js';

const NO_LIMITS: Wait = {};

function timedOut(fd: number, { offset, length, shared }: Region, timeout: number | undefined): Error {
  const bytes = length > 0 ? `bytes ${offset} to ${offset + length - 1}` : `the bytes from ${offset} on`;
  const what = `${shared ? 'a shared' : 'an exclusive'} lock on ${offset + length > 0 ? bytes : 'the whole file'}`;
  const message = `descriptor ${fd} did not get ${what} within ${timeout} ms; another owner holds it, so try again later`;
  return codedError('ETIMEDOUT', message, { fd });
}

/** A FileHandle tells of its close, so its wait can end at once. */
function* waitOnHandle(handle: EventEmitter, fd: number, region: Region, wait: Wait, upgrade: boolean): Steps<boolean> {
  const { signal, timeout } = wait;
  signal?.throwIfAborted();
  // A free lock should not pay for the listeners.
  if (upgrade ? locks().tryUpgrade(fd, region) : locks().tryLock(fd, region)) return true;
  const ending = new AbortController();
  const stopListening = signal && onAbort(signal, () => ending.abort(signal.reason));
  const stopWatching = onClose(handle, () => ending.abort(closedError(fd)));
  try {
    return yield* locks().wait(fd, region, { timeout, signal: ending.signal }, { upgrade });
  } finally {
    stopListening?.();
    stopWatching();
  }
}

/** The four waiting calls, from their arguments on. */
export function* waitFor(upgrade: boolean, file: Descriptor, first: unknown, second: unknown, third: unknown): Steps {
  const fd = numberOf(file, 'lock');
  const options = optionsOf<FdOptions & Wait>(first, second, third);
  const region = regionOf(first, second, options);
  checkWait(options);
  const wait = options ?? NO_LIMITS;
  wait.signal?.throwIfAborted();
  if (upgrade) region.shared = false;
  const handle = file as unknown as EventEmitter;
  const granted = yield* typeof handle.once === 'function'
    ? waitOnHandle(handle, fd, region, wait, upgrade)
    : locks().wait(fd, region, wait, { upgrade, watchClose: true });
  if (!granted) throw timedOut(fd, region, wait.timeout);
}
