// JSON values, their limits, and the errors for data that breaks them.
import { type CodedError, codedError } from '../base/index.js';
import { type Key, put } from '../observe/index.js';

export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };
export type Composite = Json[] | JsonObject;

export const MOST_BYTES = 256 * 1024 * 1024;
export const MOST_LEVELS = 500;

export function isComposite(value: unknown): value is Composite {
  return typeof value === 'object' && value !== null;
}

/** Whether both are objects or both are arrays. */
export function sameKind(a: unknown, b: unknown): boolean {
  return isComposite(a) && isComposite(b) && Array.isArray(a) === Array.isArray(b);
}

/** Never looks at the prototype, so `constructor` and `__proto__` are keys like any other. */
export function at(parent: Json | undefined, key: Key): Json | undefined {
  return isComposite(parent) && Object.hasOwn(parent, key) ? (parent as JsonObject)[key] : undefined;
}

/** Sets a key or, for `undefined`, deletes it. */
export function setAt(parent: Composite, key: Key, value: Json | undefined): void {
  if (value === undefined) delete (parent as JsonObject)[key];
  else put(parent as JsonObject, key, value);
}

export function clone<T extends Json | undefined>(value: T): T {
  if (!isComposite(value)) return value;
  if (Array.isArray(value)) return value.map(clone) as T;
  const result: JsonObject = {};
  for (const key of Object.keys(value)) put(result, key, clone(value[key]));
  return result as T;
}

/** Whether `value` has more than `levels` levels of objects and arrays. Never goes deeper than that itself. */
export function isDeeperThan(value: unknown, levels: number): boolean {
  if (!isComposite(value)) return levels < 0;
  if (levels <= 0) return true;
  if (Array.isArray(value)) {
    for (const item of value) if (typeof item === 'object' && isDeeperThan(item, levels - 1)) return true;
    return false;
  }
  for (const key in value) {
    const item = value[key];
    if (typeof item === 'object' && isDeeperThan(item, levels - 1)) return true;
  }
  return false;
}

/** A path as it would be written in code, such as `data.users[3].name`. */
export function spell(path: readonly Key[], root = 'data'): string {
  const step = (key: Key): string => (/^[A-Za-z_$][\w$]*$/.test(`${key}`) ? `.${key}` : `[${JSON.stringify(key)}]`);
  return root + path.slice(0, 20).map(step).join('') + (path.length > 20 ? '…' : '');
}

export function tooDeep(path: string, what = `'${path}'`): CodedError {
  return codedError('ELIMIT', `${what} is nested more than ${MOST_LEVELS} levels deep; flatten the data`, { path });
}

export function tooLarge(path: string): CodedError {
  return codedError('ELIMIT', `'${path}' exceeds 256 MiB, the most that a store holds; split the data`, { path });
}

export interface Position {
  line: number;
  column: number;
}

export function corrupt(path: string, reason: string, { line, column }: Position, advice?: string): CodedError {
  const remedy = advice ?? 'repair it, or restore it from a backup';
  const message = `'${path}', line ${line}, column ${column}: ${reason}. The file was left as it is; ${remedy}`;
  return codedError('ECORRUPT', message, { path, reason, line, column });
}
