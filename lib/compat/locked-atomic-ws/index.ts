// The API of locked-atomic-ws, on createLockedWriteStream.
import type { Writable } from 'node:stream';
import { createLockedWriteStream } from '../../atomic/index.js';
import { checkFunction, codeOf } from '../../base/index.js';
import { tryAcquire } from '../../path/index.js';
import { absolutePath, runAsync } from '../../steps/index.js';

/** Gets `(null, false, stream)` with the lock, `(null, true)` if another writer has it, or an error. */
export type Callback = (error: Error | null, isLocked: boolean, stream: Writable) => void;

/** Undefined if the lock is busy. */
function open(file: string): Promise<Writable | undefined> {
  return new Promise((resolve, reject) => {
    const stream = createLockedWriteStream(file, { timeout: 0 });
    const refused = (error: Error): void => (codeOf(error) === 'ETIMEDOUT' ? resolve(undefined) : reject(error));
    stream.once('error', refused).once('ready', () => resolve(stream.off('error', refused)));
  });
}

/** A lock that the real package left in a crash names no holder. It is judged by its age, as that package does. */
async function openOrRecover(file: string): Promise<Writable | undefined> {
  const stream = await open(file);
  if (stream) return stream;
  const lock = await runAsync(tryAcquire(absolutePath(file), {}, { trustClock: true }));
  if (!lock) return undefined;
  await lock.release();
  return open(file);
}

/** Gives `callback` a stream that replaces `file` whole or not at all, unless another writer has the file's lock. */
export default function getWriteStream(file: string, callback: Callback): void {
  checkFunction('callback', callback);
  // Outside the promise, so that what the callback throws is an uncaught exception.
  openOrRecover(file).then(
    (stream) => process.nextTick(callback, null, ...(stream ? [false, stream] : [true])),
    (error) => process.nextTick(callback, error),
  );
}
