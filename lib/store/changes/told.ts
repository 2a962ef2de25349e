// A journal says what another writer did, so with one nothing need be guessed about which element is which.
import { type Composite, isComposite, type Json } from '../json.js';
import { type Alignment, Match } from './align.js';
import { type ArrayDelta, compose, type Delta, fromOf, isKept } from './delta.js';
import { Draft } from './draft.js';
import { type Edit, placedIn } from './edit.js';

/** The net effect of a journal's `edits` on `base`. An object that leaves an array and arrives again has moved. */
export function toldDelta(base: Composite, edits: readonly Edit[]): Delta | undefined {
  const identities = new Map<string, Json>();
  function identify(value: Json): Json {
    if (!isComposite(value)) return value;
    const text = JSON.stringify(value);
    if (!identities.has(text)) identities.set(text, value);
    return identities.get(text) as Json;
  }
  const draft = new Draft(base);
  return compose(
    edits.map((given) => {
      const edit = placedIn(draft.root, given) as Edit;
      draft.apply(edit);
      if (edit.index === undefined) return edit;
      return { ...edit, leaving: edit.before.map(identify), arriving: edit.after.map(identify) };
    }),
  );
}

export function toldAlignment(delta: ArrayDelta, length: number): Alignment {
  const slots = delta.spelledOut(length);
  const matchOf = (slot: (typeof slots)[number]): number =>
    typeof slot === 'number' ? Match.equal : isKept(slot) ? Match.certain : Match.replaced;
  return { from: Int32Array.from(slots, fromOf), match: Uint8Array.from(slots, matchOf) };
}
