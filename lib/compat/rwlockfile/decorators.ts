// Method decorators of the kind that TypeScript's `experimentalDecorators` compiles.
import { Lockfile } from './lockfile.js';
import { checkType } from './options.js';
import { RWLockfile } from './rw-lockfile.js';
import type { RWLockType } from './types.js';

type Host = Record<string, unknown>;
type Method = (this: Host, ...args: unknown[]) => unknown;

function wrapping(wrap: (method: Method, name: string) => Method): MethodDecorator {
  return (_, key, descriptor: PropertyDescriptor) => {
    if (typeof descriptor?.value !== 'function') throw new TypeError(`"${String(key)}" must be a method`);
    descriptor.value = wrap(descriptor.value, String(key));
    return descriptor;
  };
}

function lockAt<Lock>(host: Host, prop: string, kind: new (base: string) => Lock): Lock {
  const lock = host[prop];
  if (lock instanceof kind) return lock;
  throw new Error('prop does not point to a Lockfile instance');
}

async function between(added: Promise<void>, call: () => unknown, remove: () => Promise<void>): Promise<unknown> {
  await added;
  try {
    return await call();
  } finally {
    await remove();
  }
}

/** Runs a method under the `Lockfile` in `this[prop]`, with its name as the reason. Without `sync` it becomes async. */
export function lockfile(prop: string, options: { sync?: boolean | undefined } = {}): MethodDecorator {
  return wrapping((method, reason) => {
    return function (...args) {
      const lock = lockAt(this, prop, Lockfile);
      const call = (): unknown => method.apply(this, args);
      if (!options.sync) return between(lock.add({ reason }), call, () => lock.remove());
      lock.addSync({ reason });
      try {
        return call();
      } finally {
        lock.removeSync();
      }
    };
  });
}

/**
 * Runs a method under the `RWLockfile` in `this[prop]`, with its name as the reason, and makes it async. `ifLocked`
 * names the method to call before a wait.
 */
export function rwlockfile(
  prop: string,
  type: RWLockType,
  options: { ifLocked?: string | undefined } = {},
): MethodDecorator {
  checkType(type);
  return wrapping((method, reason) => {
    return async function (...args) {
      const lock = lockAt(this, prop, RWLockfile);
      const { ifLocked: name } = options;
      const ifLocked = name ? () => (this[name] as Method).call(this) : undefined;
      const call = (): unknown => method.apply(this, args);
      return between(lock.add(type, { reason, ifLocked }), call, () => lock.remove(type));
    };
  });
}

/** Makes overlapping calls of a method on one object share one run; with `argKey`, if that argument is the same. */
export function onceAtATime(argKey?: number): MethodDecorator {
  return wrapping((method) => {
    const runsOf = new WeakMap<Host, Map<unknown, unknown>>();
    return async function (...args) {
      const runs = runsOf.get(this) ?? new Map();
      runsOf.set(this, runs);
      const key = argKey === undefined ? undefined : args[argKey];
      if (runs.has(key)) return runs.get(key);
      runs.set(key, method.apply(this, args));
      try {
        return await runs.get(key);
      } finally {
        runs.delete(key);
      }
    };
  });
}
