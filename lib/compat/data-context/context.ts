// Contexts are the core's proxies. This turns its changes into this API's events and marks.
import { wrongType } from '../../base/index.js';
import { type Change, type Container, Forest, rawOf } from '../../observe/index.js';
import { changesOf } from './changes.js';
import { Events } from './events.js';
import { member } from './members.js';
import { isData, setMetadata } from './metadata.js';
import type { DataContext, EventObject } from './types.js';

interface Holder {
  parent: Container | null;
  key: string | null;
}

const events = new WeakMap<Container, Events>();
/** The holder that `createDataContext` was told of. It counts while nothing really holds the context. */
const givenHolders = new WeakMap<Container, Holder>();
/** The key that a context had before its latest move, which tells a 'reposition' from a 'set'. */
const formerKeys = new WeakMap<Container, string | null>();

export const forest: Forest = new Forest({ tracks: isData, member, intercept, changed });

/** Returns a proxy of `data` that tracks its changes. Anything but an object or an array is returned as it is. */
export function createDataContext<T>(data: T, propertyName?: string | null, parent?: object | null): DataContext<T> {
  if (new.target) throw new Error('createDataContext is not a constructor: call it without "new"');
  if (!isData(data) || forest.owns(data)) return data as DataContext<T>;
  const context = forest.plant(data);
  if (propertyName != null || parent != null) {
    if (parent != null && !isData(parent)) throw wrongType('parent', 'a data context', parent);
    givenHolders.set(rawOf(context), { parent: rawOf(parent ?? null) as Container | null, key: propertyName ?? null });
  }
  return context as DataContext<T>;
}

export function eventsOf(data: Container): Events {
  // A context with listeners goes on hearing of what is inside it after it has been taken out of its holder.
  const found = events.get(data) ?? new Events(forest.plant(forest.view(data)));
  events.set(data, found);
  return found;
}

export function emit(data: Container, name: string, args: unknown[]): boolean {
  return events.get(data)?.emit(name, args) ?? false;
}

function holdersOf(data: Container): Holder[] {
  const holders = forest.holders(data).map(({ parent, key }) => ({ parent, key: String(key) }));
  const given = givenHolders.get(data);
  return holders.length === 0 && given ? [given] : holders;
}

export function parentOf(data: Container): DataContext | null {
  return forest.view(holdersOf(data).at(-1)?.parent ?? null) as DataContext | null;
}

export function keyOf(data: Container): string | null {
  return holdersOf(data).at(-1)?.key ?? formerKeys.get(data) ?? null;
}

/** `data` and every context above it, each with the way down from there to `data`. */
export function lineage(data: Container, path: string[] = [], below: Container[] = []): [Container, string[]][] {
  const above = holdersOf(data).flatMap(({ parent, key }) =>
    parent && !below.includes(parent) ? lineage(parent, [String(key), ...path], [...below, data]) : [],
  );
  return [[data, path], ...above];
}

function intercept(data: Container, name: string | symbol, value: unknown): boolean {
  if (typeof name === 'symbol') return false;
  if (forest.owns(value)) formerKeys.set(rawOf(value as Container), keyOf(rawOf(value as Container)));
  return setMetadata(data, name, value);
}

function changed(data: Container, change: Change): void {
  if (change.type !== 'splice') {
    const key = String(change.path[0]);
    if (change.type === 'delete') removed(data, key, change.oldValue);
    else stored(data, key, change.oldValue, change.newValue);
    return;
  }
  const { index, oldValue: lost, newValue: gained } = change;
  const marks = changesOf(data);
  if (gained.length === 1 && 0 in gained) {
    marks.appendedFrom = Math.min(marks.appendedFrom, index);
  } else {
    // The format has no way to cut an array or to leave a gap in it, but to send all of it.
    marks.resend = true;
    markAbove(lineage(data));
  }
  for (const offset of Object.keys(lost).reverse()) removed(data, String(index + +offset), lost[+offset]);
  for (const offset of Object.keys(gained)) stored(data, String(index + +offset), undefined, gained[+offset]);
}

function removed(data: Container, key: string, oldValue: unknown): void {
  const line = lineage(data);
  if (Array.isArray(data)) changesOf(data).resend = true;
  mark(data, key, oldValue, line);
  announce(line, 'delete', key, oldValue, undefined);
}

function stored(data: Container, key: string, oldValue: unknown, newValue: unknown): void {
  const line = lineage(data);
  const moved = isData(newValue) && (formerKeys.get(newValue) ?? key) !== key;
  try {
    announce(line, oldValue === undefined ? 'new' : moved ? 'reposition' : 'set', key, oldValue, newValue);
  } finally {
    // The listeners come first in this API, and may have moved the context.
    if (isData(newValue)) changesOf(newValue).isNew = true;
    mark(data, key, oldValue, lineage(data));
  }
}

function mark(data: Container, key: string, oldValue: unknown, line: [Container, string[]][]): void {
  const { marks } = changesOf(data);
  const earlier = marks.get(key);
  marks.set(key, earlier === 'inside' || isData(oldValue) ? 'replaced' : (earlier ?? 'fresh'));
  markAbove(line);
}

function markAbove(line: [Container, string[]][]): void {
  for (const [context, [key]] of line) {
    if (key !== undefined && !changesOf(context).marks.has(key)) changesOf(context).marks.set(key, 'inside');
    events.get(context)?.emitWhenQuiet();
  }
}

function announce(
  line: [Container, string[]][],
  eventName: EventObject['eventName'],
  key: string,
  oldValue: unknown,
  newValue: unknown,
): void {
  const [[data]] = line as [[Container, string[]]];
  if (isData(oldValue)) formerKeys.set(oldValue, key);
  const event = (path: string[]): EventObject => ({
    eventName,
    target: forest.view(data) as DataContext,
    parent: parentOf(data),
    propertyPath: [...path, key],
    oldValue: forest.view(oldValue),
    newValue: forest.view(newValue),
  });
  for (const [context, path] of line) events.get(context)?.emit('-', [event(path)]);
  // These two names are taken, and their listeners are not those of a property.
  if (key !== '-' && key !== '-change') events.get(data)?.emit(key, [event([])]);
}
