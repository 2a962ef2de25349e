// global-mutex has two providers. Here both are the same lock, and differ only in how they read the options.
import { checkOptions } from '../../base/index.js';
import type { RetryOptions } from '../proper-lockfile/index.js';

export type ProviderName = 'native' | 'proper-lockfile';

let chosen: ProviderName | undefined;

export function chooseProvider(name: ProviderName): void {
  chosen = name;
}

export function isNative(): boolean {
  return (chosen ?? process.env.GLOBAL_MUTEX_PROVIDER) === 'native';
}

export function retriesOf(given: number | RetryOptions | undefined, native: boolean): RetryOptions {
  if (given === undefined) return { forever: true, minTimeout: 100, maxTimeout: 2000 };
  if (typeof given === 'number') return { retries: given, factor: native ? 2 : 1 };
  checkOptions(given, 'retries');
  const { minTimeout, maxTimeout = Infinity } = given;
  // The native provider's jitter shortens a pause, and proper-lockfile's lengthens it.
  const randomize = !native && given.randomize;
  return { ...given, minTimeout: Math.min(minTimeout ?? 1000, maxTimeout), randomize };
}
