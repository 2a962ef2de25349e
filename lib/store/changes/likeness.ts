// Whether two objects or arrays are one element at two times. JSON has no identity, so this goes by evidence.
import { at, type Composite, isComposite, type Json, sameKind } from '../json.js';

/** Keys that say which thing an object is, strongest first. */
const ID_KEYS = ['id', '_id', 'uuid', 'key', 'name'];

/** Keys such as `jobId`. One may name another thing, so it tells elements apart but does not prove them the same. */
const REFERENCE_KEY = /.(Id|ID|[_-]id)$/;

export function idOf(element: Json | undefined): string | undefined {
  for (const key of ID_KEYS) {
    const value = at(element, key);
    if (value !== undefined && value !== null) return `${key}:${JSON.stringify(value)}`;
  }
  return undefined;
}

/** The strings in an element, each with its key. They name things; numbers and flags are mostly state. */
export function labelsOf(element: Json | undefined): string[] {
  if (!isComposite(element)) return [];
  return Object.entries(element).flatMap(([key, value]) => (typeof value === 'string' ? `${key}\0${value}` : []));
}

/** Judges the elements of one array against those of its next version. */
export class Likeness {
  readonly #before: readonly Json[];
  #counts: Map<string, number> | undefined;

  constructor(before: readonly Json[]) {
    this.#before = before;
  }

  /** The labels that no other element had. */
  ownLabels(element: Json | undefined): string[] {
    const labels = labelsOf(element);
    if (labels.length > 0 && !this.#counts) {
      this.#counts = new Map();
      for (const each of this.#before) {
        for (const label of labelsOf(each)) this.#counts.set(label, (this.#counts.get(label) ?? 0) + 1);
      }
    }
    return labels.filter((label) => this.#counts?.get(label) === 1);
  }

  /** Whether `next` may be `old` after some changes: nothing says otherwise, and something has stayed. */
  mayBe(old: Json | undefined, next: Json | undefined): boolean {
    if (!sameKind(old, next)) return false;
    const [oldId, nextId] = [idOf(old), idOf(next)];
    if (oldId !== undefined) return oldId === nextId;
    const own = this.ownLabels(old);
    const labels = new Set(labelsOf(next));
    if (own.filter((label) => labels.has(label)).length * 2 < own.length) return false;
    const entries = Object.entries(old as Composite);
    const namesAnother = ([key, value]: [string, Json]): boolean =>
      REFERENCE_KEY.test(key) && value !== null && !isComposite(value) && value !== (at(next, key) ?? value);
    if (entries.some(namesAnother)) return false;
    const stayed = ([key, value]: [string, Json]): boolean =>
      isComposite(value) ? new Likeness([value]).mayBe(value, at(next, key)) : value === at(next, key);
    return entries.length === 0 || entries.some(stayed);
  }
}
