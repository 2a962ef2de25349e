import { wrongType } from '../base/index.js';
import { Plan } from './plan.js';
import { observedNode, rawOf } from './proxies.js';
import { ABSENT, type Container, checkNesting, copy, equal, has, isContainer, type Key, type Path } from './values.js';

/**
 * Changes `proxy` in place until it equals `next`, and reports only what differs. Objects and arrays that both have
 * keep their identity; the rest is copied from `next`. If it throws, nothing has changed.
 */
export function assign<T extends object>(proxy: T, next: T): void {
  const node = observedNode(proxy);
  if (!sameKind(node.raw, next)) throw wrongType('next', Array.isArray(proxy) ? 'an array' : 'a plain object', next);
  // Parts of the data itself would change while they are read.
  const wanted = copy(rawOf(next)) as Container;
  node.tree.findSharedObjects();
  Plan.run(node, (plan) => planAssign(plan, [], node.raw, wanted));
}

export function sameKind(a: unknown, b: unknown): boolean {
  return isContainer(a) && isContainer(b) && Array.isArray(a) === Array.isArray(b);
}

/** `next` must be a copy that nobody else holds. */
export function planAssign(plan: Plan, path: Path, now: Container, next: Container): void {
  checkNesting(path.length);
  if (Array.isArray(now)) {
    planArray(plan, path, now, next as unknown as unknown[]);
    return;
  }
  for (const key of Object.keys(now)) if (!has(next, key)) plan.write(path, now, key, ABSENT);
  for (const key of Object.keys(next)) {
    if (has(now, key)) planValue(plan, path, now, key, next[key]);
    else plan.write(path, now, key, next[key]);
  }
}

function planValue(plan: Plan, path: Path, parent: Container, key: Key, next: unknown): void {
  const now = parent[key];
  // An object that is held in two places may have to become two different things, so it is replaced, not edited.
  if (sameKind(now, next) && !plan.isShared(now as Container)) {
    planAssign(plan, [...path, key], now as Container, next as Container);
  } else if (!equal(now, next)) {
    plan.write(path, parent, key, next);
  }
}

function planArray(plan: Plan, path: Path, now: Container & unknown[], next: unknown[]): void {
  let start = 0;
  let tail = 0;
  const shorter = Math.min(now.length, next.length);
  if (now.length !== next.length) {
    while (start < shorter && equal(now[start], next[start])) start++;
    while (start + tail < shorter && equal(now[now.length - 1 - tail], next[next.length - 1 - tail])) tail++;
  }
  const end = shorter - tail;
  for (let index = start; index < end; index++) planValue(plan, path, now, index, next[index]);
  if (now.length !== next.length)
    plan.splice(path, now, end, now.length - shorter, next.slice(end, next.length - tail));
}
