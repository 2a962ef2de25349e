import type { EventEmitter } from 'node:events';

// One listener for each FileHandle, however many waits it has, because Node warns past ten.
const listenersOf = new WeakMap<EventEmitter, Set<() => void>>();

/** Calls `listener` when a FileHandle starts to close. Returns the way to stop listening. */
export function onClose(handle: EventEmitter, listener: () => void): () => void {
  const listeners = listenersOf.get(handle) ?? new Set();
  if (!listenersOf.has(handle)) {
    listenersOf.set(handle, listeners);
    handle.once('close', () => {
      for (const each of listeners) each();
    });
  }
  listeners.add(listener);
  return () => listeners.delete(listener);
}
