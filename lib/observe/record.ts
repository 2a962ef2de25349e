import { type Change, onChangeFirst } from './listeners.js';
import { type JsonPatch, toPointer } from './patch.js';
import { copy } from './values.js';

/** What `recordChanges` returns. */
export interface Recorder {
  /** The changes since the start or the last call. */
  take(): JsonPatch;
  /** Records no more. What was recorded can still be taken. */
  stop(): void;
}

/** Records the changes in and below `proxy` as a JSON Patch, which turns a copy of the data then into the data now. */
export function recordChanges(proxy: object): Recorder {
  let patch: JsonPatch = [];
  let failure: { error: unknown } | undefined;
  const stop = onChangeFirst(proxy, (change) => {
    try {
      record(patch, change);
    } catch (error) {
      failure ??= { error };
    }
  });
  function take(): JsonPatch {
    const [taken, failed] = [patch, failure];
    patch = [];
    failure = undefined;
    // A patch with a gap in it would be worse than none.
    if (failed) throw failed.error;
    return taken;
  }
  return { take, stop };
}

/** As in JSON, `undefined` is a missing key in an object and `null` in an array. */
function record(patch: JsonPatch, change: Change): void {
  const path = toPointer(change.path);
  if (change.type === 'splice') {
    const { index, oldValue: removed, newValue: inserted } = change;
    for (let offset = removed.length - 1; offset >= inserted.length; offset--) {
      patch.push({ op: 'remove', path: `${path}/${index + offset}` });
    }
    for (const [offset, item] of inserted.entries()) {
      const op = offset < removed.length ? 'replace' : 'add';
      patch.push({ op, path: `${path}/${index + offset}`, value: copy(item) ?? null });
    }
  } else if (typeof change.path.at(-1) === 'number') {
    patch.push({ op: 'replace', path, value: copy(change.newValue) ?? null });
  } else if (change.newValue !== undefined) {
    patch.push({ op: change.oldValue === undefined ? 'add' : 'replace', path, value: copy(change.newValue) });
  } else if (change.oldValue !== undefined) {
    patch.push({ op: 'remove', path });
  }
}
