// Keeps one thread's calls on a file in call order, with or without a lock, async or Sync.
import { codedError, type Wait } from '../base/index.js';
import { ALL, WaitQueue } from '../mutex/index.js';
import { isBlocking, type Steps, type Target } from '../steps/index.js';
import { arrive, follow, hurryArrivals } from './arrivals.js';
import { Places } from './places.js';

/**
 * What a call is about to do to its file. One that will `replace` it whole can be overtaken by a Sync call that does
 * the same, because nothing of the first would have been left. `none` is a reader, or a call whose data is yet to come.
 */
export type Effect = 'none' | 'replace' | 'other';

/** What a writer needs of the lock that it writes under. */
export interface Guard {
  verifying(): Steps;
  readonly recovered?: boolean;
  readonly shared?: boolean;
}

export interface WriteSettings {
  mode?: number | undefined;
  fsync?: boolean | undefined;
}

class Line {
  readonly work = new WaitQueue(ALL);
  /** For the calls that take the lock. They keep their order here while they stand aside from `work`. */
  readonly lockers = new WaitQueue(ALL);
  readonly turns = new Set<Turn>();

  constructor(readonly path: string) {}
}

const lines = new Map<string, Line>();

/** One call's place among the calls on its file (or on its two files). */
export class Turn {
  targets: Target[] = [];
  blocking = false;
  /** Whether it lets later calls pass, because it waits for something that they might be needed for. */
  aside = false;
  /** For a Sync call, the unfinished async calls that it is about to overtake. */
  overtaking: Turn[] = [];
  /** Set once a later call has replaced the file. This one must then leave it alone. */
  overtaken = false;
  /** The temporary file that it has asked the system to rename. */
  renaming: string | undefined;
  /** Present until it has taken its lock: says whether anyone but a call in this line holds that lock. */
  isLockedOut: (() => Steps<boolean>) | undefined;
  #lines: Line[] = [];
  #work: Places | undefined;
  #lockers: Places | undefined;

  constructor(
    readonly names: string[],
    public effect: Effect,
    readonly settings: WriteSettings,
    private readonly weight = ALL,
  ) {}

  /** The real path of the (first) file. */
  get path(): string {
    return (this.targets[0] as Target).path;
  }

  /** Runs `body` as this call. It is given a place in line, which `body` then waits for. */
  *run<T>(body: Steps<T>): Steps<T> {
    try {
      this.blocking = yield* isBlocking();
      if (this.blocking) {
        yield* hurryArrivals(this.names);
        this.targets = yield* follow(this.names);
      } else yield* arrive(this.names, (targets) => this.#enter(targets));
      return yield* body;
    } finally {
      this.#leave();
    }
  }

  /**
   * Waits for the earlier calls; false if `wait` runs out first. A Sync call cannot, so it overtakes them or fails.
   * `under` is the lock that the caller holds, or 'own' if this call is going to take it.
   */
  *begin(under: Guard | 'own' | undefined, wait?: Wait): Steps<boolean> {
    if (this.#work) return yield* this.#work.wait(wait);
    if (this.effect === 'none') return true;
    for (const { path } of this.targets) {
      let lockIsBusy: boolean | undefined;
      for (const earlier of [...(lines.get(path)?.turns ?? [])]) {
        if (earlier.effect === 'none' || earlier.overtaken) continue;
        if (under !== 'own' && earlier.isLockedOut) {
          lockIsBusy ??= under !== undefined || earlier.aside || (yield* earlier.isLockedOut());
          if (lockIsBusy) continue;
        }
        if (earlier.effect !== 'replace' || this.effect !== 'replace') throw outOfOrder(path);
        this.overtaking.push(earlier);
      }
    }
    return true;
  }

  /** Joins the queue of calls that take the lock. */
  joinLockers(): Places {
    this.#lockers = this.#join('lockers');
    return this.#lockers;
  }

  /** Lets the calls that need no lock pass while `steps` run, and then takes a new place. */
  *standingAside<T>(steps: Steps<T>): Steps<T> {
    if (this.blocking) return yield* steps;
    this.aside = true;
    this.#work?.leave();
    const result = yield* steps;
    this.aside = false;
    this.#work = this.#join('work');
    yield* this.#work.wait();
    return result;
  }

  /** The unfinished calls on the same file, oldest first. */
  get company(): Iterable<Turn> {
    return this.#lines[0]?.turns ?? [];
  }

  /** Throws `error` into this call if it is asleep in a queue. */
  interrupt(error: unknown): boolean {
    return this.#lockers?.interrupt(error) || (this.#work?.interrupt(error) ?? false);
  }

  #join(queue: 'work' | 'lockers'): Places {
    return new Places(
      this.#lines.map((line) => line[queue]),
      this.weight,
    );
  }

  #enter(targets: Target[]): void {
    this.targets = targets;
    for (const { path } of targets) {
      const line = lines.get(path) ?? new Line(path);
      if (line.turns.has(this)) continue;
      lines.set(path, line);
      line.turns.add(this);
      this.#lines.push(line);
    }
    this.#work = this.#join('work');
  }

  #leave(): void {
    this.#lockers?.leave();
    this.#work?.leave();
    for (const line of this.#lines) {
      line.turns.delete(this);
      if (line.turns.size === 0) lines.delete(line.path);
    }
  }
}

function outOfOrder(path: string): Error {
  const message = `an async change to '${path}' is unfinished, and a Sync call cannot wait for it; await it first`;
  return codedError('EDEADLK', message, { path });
}
