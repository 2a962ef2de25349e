// What may enter the data. A value is checked when it is assigned, where the stack still shows who did it.
import { equal, isContainer, type Key, put, rawOf } from '../observe/index.js';
import { type Json, type JsonObject, MOST_LEVELS, spell, tooDeep } from './json.js';

/** Where a value is going. */
export interface Destination {
  file: string;
  /** How the root is spelled in errors. */
  root: string;
  path: readonly Key[];
  /** The object or array that is to hold it. */
  parent?: unknown;
  /** Convert as `JSON.stringify` does, where that has an answer, and do not refuse. */
  lenient?: boolean | undefined;
}

function describe(value: unknown): string {
  if (typeof value === 'number' || value === undefined) return String(value);
  if (typeof value !== 'object') return typeof value === 'bigint' ? 'a BigInt' : `a ${typeof value}`;
  return `an instance of ${value?.constructor?.name || 'a class'}`;
}

/**
 * `value` as JSON data. The caller's objects are copied, because a later change to one of them would go unseen.
 * With `keepProxies`, parts of the store's own data stay themselves, so that references to them survive a move.
 */
export function toJson(
  value: unknown,
  { file, root, path: start, parent, lenient }: Destination,
  keepProxies = false,
): unknown {
  const path = [...start];
  const above = new Set([parent]);

  function refuse(what: string): never {
    const message = `${spell(path, root)} cannot be saved: JSON cannot hold ${what}. Convert it to plain data first`;
    throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE', path: file });
  }

  function convert(given: unknown, keep: boolean): unknown {
    const raw = rawOf(given);
    const toJSON = typeof raw === 'object' || typeof raw === 'bigint' ? (raw as Date | null)?.toJSON : undefined;
    const plain: unknown = typeof toJSON === 'function' ? rawOf(toJSON.call(raw, String(path.at(-1) ?? ''))) : raw;
    if (typeof plain === 'string' || typeof plain === 'boolean' || plain === null) return plain;
    // Adding zero turns -0 into the 0 that would be read back.
    if (typeof plain === 'number' && Number.isFinite(plain)) return plain + 0;
    if (plain === undefined && typeof path.at(-1) === 'string') return undefined;
    if (!isContainer(plain) && (!lenient || typeof plain === 'bigint')) refuse(describe(plain));
    if (typeof plain !== 'object')
      return typeof plain === 'number' || typeof path.at(-1) === 'number' ? null : undefined;
    if (above.has(plain)) refuse('a cycle');
    if (path.length >= MOST_LEVELS) throw tooDeep(file, spell(path, root));
    const isProxy = raw !== given;
    above.add(plain);
    const copy = convertMembers(plain as Record<Key, unknown>, keep && !isProxy);
    above.delete(plain);
    // An object that was out of the data for a while may have been given anything meanwhile.
    return keep && isProxy && equal(copy, raw) ? given : copy;
  }

  function convertMembers(container: Record<Key, unknown>, keep: boolean): Json {
    const member = (key: Key): Json => {
      path.push(key);
      const result = convert(container[key], keep);
      path.pop();
      return result as Json;
    };
    if (Array.isArray(container)) return Array.from(container.keys(), member);
    const copy: JsonObject = {};
    for (const key of Object.keys(container)) {
      const item = member(key);
      if (item !== undefined) put(copy, key, item);
    }
    return copy;
  }

  return convert(value, keepProxies);
}
