// Two names may mean one file, and following a name can take turns of the event loop. So names are followed side by
// side, but calls move on to their file's line in the order in which they were made.
import { either, quietly, realTarget, type Steps, type Target } from '../steps/index.js';

// A mount that hangs must not hold up the writes to every other file for ever.
const PATIENCE_MILLISECONDS = 5000;

const arrivals = new Set<Arrival>();
let timerIsSet = false;

export function* follow(names: string[]): Steps<Target[]> {
  const targets: Target[] = [];
  for (const name of names) targets.push(yield* realTarget(name));
  return targets;
}

class Arrival {
  readonly since = performance.now();
  targets: Target[] | undefined;
  overdue = false;
  wake: (() => void) | undefined;

  constructor(
    readonly names: string[],
    readonly enter: (targets: Target[]) => void,
  ) {}

  *follow(): Steps {
    const targets = yield* follow(this.names);
    this.targets ??= targets;
  }
}

function losePatience(): void {
  timerIsSet = false;
  for (const arrival of arrivals) arrival.overdue = performance.now() - arrival.since >= PATIENCE_MILLISECONDS;
  admit();
}

/** With `passAll`, any call whose name is not yet followed holds back only the calls that use the same name. */
function admit(passAll = false): void {
  let heldBack: Set<string> | undefined;
  for (const arrival of arrivals) {
    const { names, targets } = arrival;
    if (targets && !names.some((name) => heldBack?.has(name))) {
      arrivals.delete(arrival);
      arrival.enter(targets);
      arrival.wake?.();
    } else if (targets || arrival.overdue || passAll) {
      heldBack ??= new Set();
      for (const name of names) heldBack.add(name);
    } else {
      if (!timerIsSet) setTimeout(losePatience, PATIENCE_MILLISECONDS / 5).unref();
      timerIsSet = true;
      return;
    }
  }
}

/** For an async call. Follows `names`, and calls `enter` after it has been called for every earlier call. */
export function* arrive(names: string[], enter: (targets: Target[]) => void): Steps {
  const arrival = new Arrival(names, enter);
  arrivals.add(arrival);
  try {
    yield* arrival.follow();
  } catch (error) {
    arrivals.delete(arrival);
    throw error;
  } finally {
    admit();
  }
  if (!arrivals.has(arrival)) return;
  yield* either(
    () => {},
    () => new Promise<void>((resolve) => (arrival.wake = resolve)),
  );
}

/** For a Sync call on `names`, which cannot wait to learn whether the earlier async calls mean the same file. */
export function* hurryArrivals(names: string[]): Steps {
  if (arrivals.size === 0) return;
  for (const arrival of arrivals) {
    const mayMatter = !arrival.overdue || arrival.names.some((name) => names.includes(name));
    if (!arrival.targets && mayMatter) yield* quietly(arrival.follow());
  }
  admit(true);
}
