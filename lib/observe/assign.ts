import { wrongType } from '../base/index.js';
import { Plan } from './plan.js';
import { observedNode, rawOf } from './proxies.js';
import { ABSENT, type Container, checkNesting, copy, equal, has, isContainer, type Key, type Path } from './values.js';

const LOOK_AHEAD = 32;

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

/** Elements that both arrays have are left alone. Of those between them, as many as possible are edited in place. */
function planArray(plan: Plan, path: Path, array: Container & unknown[], wanted: unknown[]): void {
  let tail = 0;
  const shorter = Math.min(array.length, wanted.length);
  while (tail < shorter && equal(array.at(-1 - tail), wanted.at(-1 - tail))) tail++;
  const now = array.slice(0, array.length - tail);
  const next = wanted.slice(0, wanted.length - tail);

  for (let from = 0, to = 0; from < now.length || to < next.length; ) {
    if (from < now.length && to < next.length && equal(now[from], next[to])) {
      from++;
      to++;
      continue;
    }
    const [removed, added] = distanceToMatch(now, from, next, to);
    const edited = Math.min(removed, added);
    for (let index = to; index < to + edited; index++) planValue(plan, path, array, index, next[index]);
    if (removed !== added) plan.splice(path, array, to + edited, removed - edited, next.slice(to + edited, to + added));
    from += removed;
    to += added;
  }
}

/** How many elements of each array to pass until the two agree again. A full diff would take quadratic time. */
function distanceToMatch(now: unknown[], from: number, next: unknown[], to: number): [number, number] {
  const [nowLeft, nextLeft] = [now.length - from, next.length - to];
  const agree = (a: number, b: number) => a < nowLeft && b < nextLeft && equal(now[from + a], next[to + b]);
  if (agree(1, 1)) return [1, 1];
  for (let distance = 1; distance <= Math.min(LOOK_AHEAD, nowLeft + nextLeft); distance++) {
    for (let a = 0; a <= distance; a++) if (agree(a, distance - a)) return [a, distance - a];
  }
  return Math.min(nowLeft, nextLeft) > LOOK_AHEAD ? [LOOK_AHEAD, LOOK_AHEAD] : [nowLeft, nextLeft];
}
