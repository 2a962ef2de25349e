import { at, type Composite, isComposite, type Json, setAt } from '../json.js';
import { type Edit, inverse, spliceAll } from './edit.js';

/** Applies edits to data without changing it: only what lies on their paths is copied, and the rest is shared. */
export class Draft {
  root: Composite;
  readonly #copies = new Set<Composite>();

  constructor(root: Composite) {
    this.root = root;
  }

  /** Returns false, and changes no value, if there is no such place. */
  apply(edit: Edit): boolean {
    const { path } = edit;
    const steps = edit.index === undefined ? path.length - 1 : path.length;
    this.root = this.#writable(this.root);
    let parent = this.root;
    for (const key of path.slice(0, steps)) {
      const child = Array.isArray(parent) === (typeof key === 'number') ? at(parent, key) : undefined;
      if (!isComposite(child)) return false;
      const copy = this.#writable(child);
      if (copy !== child) setAt(parent, key, copy);
      parent = copy;
    }
    if (edit.index === undefined) {
      if (Array.isArray(parent)) return false;
      setAt(parent, path[steps] as string, edit.after);
    } else {
      if (!Array.isArray(parent) || edit.index + edit.before.length > parent.length) return false;
      spliceAll<Json>(parent, edit.index, edit.before.length, edit.after);
    }
    return true;
  }

  #writable(value: Composite): Composite {
    if (this.#copies.has(value)) return value;
    const copy = Array.isArray(value) ? value.slice() : { ...value };
    this.#copies.add(copy);
    return copy;
  }
}

/** What `data` was before `edits`. The result shares all that they did not touch. */
export function undone(data: Composite, edits: readonly Edit[]): Composite {
  const draft = new Draft(data);
  for (const edit of edits.toReversed()) draft.apply(inverse(edit));
  return draft.root;
}
