import { wrongType } from '../../base/index.js';
import type { Container } from '../../observe/index.js';
import { createDataContext, forest } from './context.js';
import { build, merge } from './merge.js';
import { type Item, Parser } from './parser.js';
import type { DataContext, Reviver } from './types.js';

type Text = string | number | Uint8Array | null | undefined;

function read(text: Text): Item {
  return new Parser(text instanceof Uint8Array ? new TextDecoder().decode(text) : String(text)).root();
}

function valueReviver(reviver: unknown): Reviver | undefined {
  if (reviver == null || reviver === createDataContext) return undefined;
  if (typeof reviver !== 'function') throw wrongType('reviver', 'a function or a data context', reviver);
  return reviver as Reviver;
}

export function mergeText(context: Container, text: Text, reviver: unknown, append: boolean): void {
  merge(context, read(text), { reviver: valueReviver(reviver), append });
}

/**
 * Parses extended JSON. Text that starts with no value gives `undefined`; other bad text is a `SyntaxError` with
 * `position`, `line` and `column`. With `createDataContext` the result is a context. Given a context, it merges into it.
 */
export function parse<T = unknown>(text: Text, reviver?: Reviver | null): T;
export function parse<T = Record<string, unknown>>(text: Text, reviver: typeof createDataContext): DataContext<T>;
export function parse<T extends { _isDataContext: true }>(text: Text, context: T): T;
export function parse(text: Text, reviver?: unknown): unknown {
  if (forest.owns(reviver)) {
    mergeText(reviver as Container, text, undefined, true);
    return reviver;
  }
  const value = build(read(text), {}, '', valueReviver(reviver));
  return reviver === createDataContext ? createDataContext(value) : value;
}

/** `parse`, with its result or its error in a promise. */
export function parsePromise<T = unknown>(text: Text, reviver?: Reviver | null): Promise<T>;
export function parsePromise<T = Record<string, unknown>>(
  text: Text,
  reviver: typeof createDataContext,
): Promise<DataContext<T>>;
export function parsePromise<T extends { _isDataContext: true }>(text: Text, context: T): Promise<T>;
export async function parsePromise(text: Text, reviver?: unknown): Promise<unknown> {
  return parse(text, reviver as Reviver);
}
