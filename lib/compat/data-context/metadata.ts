// Comments live in hidden properties: an object's or array's in its own, a plain value's in its holder's.
import { type Container, has, type Key, rawOf } from '../../observe/index.js';
import type { Switches } from './types.js';

export const switches: Switches = { ignoreMetadata: false, enableFileReadWrite: true };

export const METADATA = '-metadata';

/** What becomes a context. A Date, a Map and the like would break behind a proxy. */
export function isData(value: unknown): value is Container {
  if (typeof value !== 'object' || value === null) return false;
  return Array.isArray(value) || Object.prototype.toString.call(value) === '[object Object]';
}

export function sameKind(a: unknown, b: unknown): a is Container {
  return isData(a) && isData(b) && Array.isArray(a) === Array.isArray(b);
}

export function own(data: Container, key: Key): unknown {
  return has(data, key) ? data[key] : undefined;
}

/** Returns false if `name` is not free for metadata. */
export function setMetadata(data: Container, name: string, comments: unknown): boolean {
  if (!name.startsWith(METADATA) || has(data, name)) return false;
  const value = Array.isArray(comments) ? [...comments] : [comments];
  return Reflect.defineProperty(rawOf(data), name, { value, writable: true, configurable: true });
}

export function getMetadata(data: Container, name: string): unknown[] {
  const comments = switches.ignoreMetadata ? undefined : rawOf(data)[name];
  return Array.isArray(comments) && !has(data, name) ? comments : [];
}

export function metadataNames(data: Container): string[] {
  return Object.getOwnPropertyNames(data).filter((name) => name.startsWith(METADATA) && !has(data, name));
}
