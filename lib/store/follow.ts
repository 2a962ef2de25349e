// The value of an assignment is the caller's object, not our copy: in `(data.list ??= []).push(1)`, the push goes to
// an array that nothing tracks. So what happens to such an object in the rest of the tick is made to the copy too.
import { equal, rawOf } from '../observe/index.js';
import { applyLive } from './apply.js';
import { diff, editsOf } from './changes/diff.js';
import { merge } from './changes/merge.js';
import { type Composite, sameKind } from './json.js';

export interface Assignment {
  /** The caller's object as it is now. */
  current(): unknown;
  /** The same, as it was when it was assigned. */
  base: Composite;
  /** The proxy of the copy. */
  stored: Composite;
}

export class Follower {
  #assignments: Assignment[] = [];

  constructor(private readonly failed: (error: unknown) => void) {}

  add(assignment: Assignment): void {
    if (this.#assignments.push(assignment) === 1) queueMicrotask(() => this.finish());
  }

  /** Runs at the end of the tick, and before anything within it that saves. */
  finish(): void {
    for (const assignment of this.#assignments.splice(0)) {
      try {
        follow(assignment);
      } catch (error) {
        this.failed(error);
      }
    }
  }
}

function follow({ current, base, stored }: Assignment): void {
  const theirs = current() as Composite;
  if (!sameKind(base, theirs) || equal(base, theirs)) return;
  const ours = rawOf(stored);
  const { incoming } = merge({ base, ours, theirs }, editsOf(diff(base, ours), base));
  for (const edit of incoming) applyLive(stored, edit);
}
