// The usual merge of journal records needs no look at the data: the two sides changed different places, or pushed.
import type { Key, Path } from '../../observe/index.js';
import { isComposite, type Json } from '../json.js';
import { type Edit, WAS_ABSENT } from './edit.js';

/** The places that one side touched. */
class Touched extends Map<Key, Touched> {
  /** Something was done to this place as a whole. */
  whole = false;
  /** The array's length before the first push, and the number of elements pushed. */
  pushes: { at: number; count: number } | undefined;

  reach(path: Path): Touched {
    return path.reduce(
      (place: Touched, key) => place.get(key) ?? (place.set(key, new Touched()).get(key) as Touched),
      this,
    );
  }

  overlaps(other: Touched): boolean {
    if (this.whole || other.whole) return true;
    // Past the old end, one index means two different elements.
    const end = this.pushes && other.pushes ? this.pushes.at : Infinity;
    const isPushed = (key: Key): boolean => typeof key === 'number' && key >= end;
    return [...this].some(([key, inner]) => !isPushed(key) && other.get(key)?.overlaps(inner));
  }
}

function touchedBy(edits: readonly Edit[]): Touched {
  const root = new Touched();
  for (const edit of edits) {
    const place = root.reach(edit.path);
    if (edit.index !== undefined && edit.guard && edit.guard.was === undefined) {
      place.pushes = { at: place.pushes?.at ?? edit.index, count: (place.pushes?.count ?? 0) + edit.after.length };
    } else if (edit.index !== undefined && edit.before.length === 1 && edit.after.length === 1) {
      place.reach([edit.index]).whole = true;
    } else {
      place.whole = true;
    }
  }
  return root;
}

/** A record shows a move as a removal and an insertion. Taken at its word, it would cut references off from their objects. */
function mayMoveObjects(edits: readonly Edit[]): boolean {
  const putsObject = ({ index, after }: Edit): boolean =>
    index === undefined ? isComposite(after) : (after as Json[]).some(isComposite);
  const displaces = (edit: Edit): boolean =>
    edit.index === undefined ? putsObject(edit) && edit.guard?.was !== WAS_ABSENT : edit.before.length > 0;
  return edits.some(displaces) && edits.some(putsObject);
}

/**
 * Our edits as they would have been after theirs, if theirs can be made to our data just as they are. Gives undefined
 * if that takes a real merge.
 */
export function afterTheirs(ours: readonly Edit[], theirs: readonly Edit[]): Edit[] | undefined {
  if (mayMoveObjects(theirs)) return undefined;
  if (ours.length === 0) return [];
  const touched = touchedBy(theirs);
  // A guard that goes by the length of an array would be out of date.
  const countsElements = (edit: Edit): boolean => edit.guard?.via?.some((mark) => mark.startsWith('#')) === true;
  if (touched.overlaps(touchedBy(ours)) || ours.some(countsElements)) return undefined;
  return ours.map((edit) => {
    let place: Touched | undefined = touched;
    const shifted = (key: Key): Key =>
      typeof key === 'number' && place?.pushes && key >= place.pushes.at ? key + place.pushes.count : key;
    const path = edit.path.map((key) => {
      const moved = shifted(key);
      place = moved === key ? place?.get(key) : undefined;
      return moved;
    });
    return { ...edit, path, index: edit.index === undefined ? undefined : shifted(edit.index) } as Edit;
  });
}
