import { Draft } from '../changes/draft.js';
import type { Edit } from '../changes/edit.js';
import type { Conflict } from '../changes/merge.js';
import { at, type Composite, clone, type Json } from '../json.js';
import { damaged } from './format.js';
import { Relocator } from './guards.js';

/** The result must share nothing with the journal, for it may become the live data. */
const detached = (edit: Edit): Edit => ({ ...edit, after: clone(edit.after) }) as Edit;

/** `data` after the changes in the journal at `path`, which were made to just that data. Leaves `data` as it is. */
export function replay(data: Composite, edits: readonly Edit[], path: string): Composite {
  const draft = new Draft(data);
  for (const edit of edits) {
    if (!draft.apply(detached(edit))) throw damaged(path, 'a change names a place that the data does not have', 1);
  }
  return draft.root;
}

/** Like `replay`, for data that has been edited since. That edit came later, so where the two disagree, it stands. */
export function replayLoosely(
  data: Composite,
  edits: readonly Edit[],
): { value: Composite; applied: Edit[]; conflicts: Conflict[] } {
  const draft = new Draft(data);
  const relocator = new Relocator();
  const applied: Edit[] = [];
  const conflicts: Conflict[] = [];
  for (const edit of edits) {
    const moved = relocator.relocate(edit, draft.root);
    if (moved && draft.apply(detached(moved))) {
      applied.push(moved);
      continue;
    }
    const path = edit.index === undefined ? edit.path : [...edit.path, edit.index];
    const value = path.reduce<Json | undefined>(at, draft.root);
    conflicts.push({ path: [...path], value: clone(value), replaced: clone(edit.after), kept: 'theirs' });
  }
  return { value: draft.root, applied, conflicts };
}
