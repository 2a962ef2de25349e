import {
  checkDuration,
  checkInteger,
  checkOptions,
  checkWait,
  outOfRange,
  type Wait,
  wrongType,
} from '../base/index.js';
import type { LockBackend, LockMode } from './backend.js';

/** Where the locks of a `LockManager` live, and the defaults of its requests. */
export interface LockManagerOptions {
  /** Shares the locks with every process and thread that names this directory. It is made if it is missing. */
  directory?: string | URL | undefined;
  /** Shares the locks through a backend, such as that of `fslatch/postgres`. */
  backend?: LockBackend | undefined;
  /** The default `timeout` of a request. */
  timeout?: number | undefined;
  /** The default `maxPending` of a request. */
  maxPending?: number | undefined;
}

/** The options of `LockManager.request`. */
export interface LockRequestOptions extends Wait {
  /** The default is `'exclusive'`. */
  mode?: LockMode | undefined;
  /** Calls the callback with null instead of waiting. */
  ifAvailable?: boolean | undefined;
  /** Fails with `EQUEUEFULL` instead of waiting, if this many requests of this manager wait for the name already. */
  maxPending?: number | undefined;
  /** Refused with `NotSupportedError` if true, because it would make two holders. */
  steal?: boolean | undefined;
}

const notSupported = (message: string): Error => new DOMException(message, 'NotSupportedError');

export function checkMaxPending(value: unknown): void {
  if (value !== undefined && value !== Infinity) checkInteger('maxPending', value);
}

export function checkManagerOptions(options: LockManagerOptions): void {
  checkOptions(options);
  checkDuration('timeout', options.timeout);
  checkMaxPending(options.maxPending);
  const { backend, directory } = options;
  if (backend === undefined) return;
  if (typeof backend?.acquire !== 'function') throw wrongType('backend', 'an object with an acquire method', backend);
  if (directory !== undefined) throw wrongType('directory', 'left out when there is a "backend"', directory);
}

/** Like the standard, this takes any truthy value for a flag. */
export function checkRequestOptions(options: LockRequestOptions): void {
  checkWait(options);
  checkMaxPending(options.maxPending);
  const { mode } = options;
  if (mode !== undefined && mode !== 'exclusive' && mode !== 'shared') {
    throw wrongType('mode', '"exclusive" or "shared"', mode);
  }
  if (options.steal) throw notSupported('"steal" is not supported, because the old holder would keep running');
  if (options.ifAvailable && options.signal) throw notSupported('"ifAvailable" and "signal" cannot be used together');
}

function toName(name: unknown): string {
  // The standard turns anything into a string. That suits an id, but would hide the mistake in undefined or an object.
  const text = typeof name === 'number' || typeof name === 'bigint' ? String(name) : name;
  if (typeof text !== 'string') throw wrongType('name', 'a string or an array of strings', name);
  if (text[0] === '-') throw notSupported('a "name" that starts with "-" is reserved by the Web Locks standard');
  return text;
}

/** The name of a request, or its distinct names. Everyone takes them in this order, so none can wait in a circle. */
export function toNames(name: unknown): string | readonly string[] {
  if (!Array.isArray(name)) return toName(name);
  if (name.length === 0) throw outOfRange('name', 'a list of at least one name', name);
  return Object.freeze([...new Set(Array.from(name, toName))].sort());
}
