import type { EventEmitter } from 'node:events';
import { checkWait, codedError, onAbort, type Wait } from '../base/index.js';
import { closedError, type Region } from '../kernel/index.js';
import { doneAlready, runAsync, runSync, type Steps } from '../steps/index.js';
import { type Descriptor, type FdOptions, numberOf, optionsOf, type RangeArguments, regionOf } from './arguments.js';
import { locks } from './engine.js';
import { onClose } from './handle-close.js';

export type RangeAndWait = RangeArguments<FdOptions & Wait>;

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

function* waitOn(file: Descriptor, fd: number, region: Region, wait: Wait, upgrade: boolean): Steps {
  const handle = file as unknown as EventEmitter;
  const granted = yield* typeof handle.once === 'function'
    ? waitOnHandle(handle, fd, region, wait, upgrade)
    : locks().wait(fd, region, wait, { upgrade, watchClose: true });
  if (!granted) throw timedOut(fd, region, wait.timeout);
}

/** Takes a free lock, which should not pay for generators and listeners. For a busy one, gives the wait. */
function takeOrWait(upgrade: boolean, file: Descriptor, range: RangeAndWait): Steps | undefined {
  const fd = numberOf(file, 'lock');
  const options = optionsOf<FdOptions & Wait>(range[0], range[1], range[2]);
  const region = regionOf(range[0], range[1], options);
  checkWait(options);
  options?.signal?.throwIfAborted();
  if (upgrade) region.shared = false;
  if (upgrade ? locks().tryUpgrade(fd, region) : locks().tryLock(fd, region)) return undefined;
  return waitOn(file, fd, region, options ?? NO_LIMITS, upgrade);
}

export function waitFor(upgrade: boolean, file: Descriptor, range: RangeAndWait): Promise<void> {
  try {
    const waiting = takeOrWait(upgrade, file, range);
    return waiting ? runAsync(waiting) : doneAlready();
  } catch (error) {
    return Promise.reject(error);
  }
}

export function waitForSync(upgrade: boolean, file: Descriptor, range: RangeAndWait): void {
  const waiting = takeOrWait(upgrade, file, range);
  if (waiting) runSync(waiting);
}
