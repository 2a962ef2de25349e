import { checkInteger, checkOptions, wrongType } from '../base/index.js';
import { nodeBehind } from './proxies.js';
import { viewOf } from './traps.js';
import { type TrackOptions, Tree } from './tree.js';
import { isContainer } from './values.js';

/** Options of `observe`. */
export interface ObserveOptions {
  /** How many levels to track: 1 is the root's own keys. The default is all. */
  depth?: number | undefined;
}

/**
 * Returns a proxy of `data`, a plain object or an array, whose changes `onChange` and `recordChanges` report.
 * The data is not copied, and only changes made through the proxy are seen. A proxy is returned as it is.
 */
export function observe<T extends object>(data: T, options?: ObserveOptions): T {
  checkOptions(options);
  return plant(data, { depth: options?.depth }, true);
}

/** `observe` with hooks, for data that holds no proxy and no object twice, as parsed text does. It is never searched. */
export function track<T extends object>(data: T, options: TrackOptions = {}): T {
  return plant(data, options, false);
}

function plant<T extends object>(data: T, options: TrackOptions, mayShare: boolean): T {
  if (!isContainer(data)) throw wrongType('data', 'a plain object or an array', data);
  if (options.depth !== undefined && options.depth !== Infinity) checkInteger('depth', options.depth, 1);
  if (nodeBehind(data)) return data;
  const root = new Tree(options).nodeOf(data);
  root.isRoot = true;
  if (mayShare) root.tree.unsearched = root;
  return viewOf(root) as T;
}
