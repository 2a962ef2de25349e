// What has changed in each context since it was last written.
import type { Container } from '../../observe/index.js';
import { isData, own } from './metadata.js';

/**
 * `inside`: the value is the same object, changed within. `fresh`: a new value, where a reader has no object or array
 * to merge it into. `replaced`: a new value where it has one, so every level must say that it is whole.
 */
export type Mark = 'inside' | 'fresh' | 'replaced';

export class Changes {
  readonly marks = new Map<string, Mark>();
  /** The context is a new value. */
  isNew = false;
  /** The context is an array that must be sent whole. */
  resend = false;
  /** The first index that an array has gained. */
  appendedFrom = Infinity;

  get any(): boolean {
    return this.isNew || this.resend || this.marks.size > 0;
  }

  /** The changed keys in the order of strings, except that appended elements must stay in the order of their indexes. */
  keys(): string[] {
    const keys = [...this.marks.keys()].sort();
    const isAppended = (key: string) => this.appendedFrom !== Infinity && Number(key) >= this.appendedFrom;
    const appended = keys.filter(isAppended).sort((a, b) => Number(b) - Number(a));
    return keys.map((key) => (isAppended(key) ? (appended.pop() as string) : key));
  }
}

export const changes = new WeakMap<object, Changes>();

export function changesOf(data: Container): Changes {
  const found = changes.get(data) ?? new Changes();
  changes.set(data, found);
  return found;
}

/** Forgets the changes in and below `root`. It looks only where the marks lead, unless it is to look `everywhere`. */
export function forgetChanges(root: Container, everywhere: boolean): void {
  const marked = new Set(everywhere ? [] : [root]);
  const whole = new Set(everywhere ? [root] : []);
  for (const data of marked) {
    const found = changes.get(data);
    if (found?.isNew || found?.resend) whole.add(data);
    for (const [key, mark] of found?.marks ?? []) {
      const value = own(data, key);
      if (isData(value)) (mark === 'inside' ? marked : whole).add(value);
    }
    changes.delete(data);
  }
  for (const data of whole) {
    for (const value of Object.values(data)) if (isData(value)) whole.add(value);
    changes.delete(data);
  }
}
