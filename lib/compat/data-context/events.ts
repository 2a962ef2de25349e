import { checkFunction } from '../../base/index.js';
import type { IsActive } from './types.js';

type Listener = (...args: unknown[]) => unknown;

const QUIET_PERIOD = 10;

let caught: unknown[] | undefined;

/** Runs `edit` to its end even if listeners throw, and returns what they threw. */
export function despiteListeners(edit: () => void): unknown[] {
  const outer = caught;
  caught = [];
  try {
    edit();
    return caught;
  } finally {
    caught = outer;
  }
}

/** The listeners of one context. */
export class Events {
  /** Each list is replaced, never changed, so that listeners may come and go during a call. */
  readonly listeners = new Map<string, Listener[]>();
  readonly #conditions = new WeakMap<Listener, { name: string; isActive: IsActive }>();
  readonly #context: object;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(context: object) {
    this.#context = context;
  }

  add(name: string, listener: Listener, isActive: IsActive): void {
    checkFunction('listener', listener);
    const present = this.listeners.get(name) ?? [];
    const isTwin = (other: Listener) => {
      const condition = this.#conditions.get(other);
      return condition?.name === listener.name && condition.isActive === isActive;
    };
    if (listener.name && present.some(isTwin)) return;
    // A function of its own, since one listener may be added many times.
    const entry = listener.bind(this.#context);
    this.#conditions.set(entry, { name: listener.name, isActive });
    this.listeners.set(name, [...present, entry]);
  }

  emit(name: string, args: unknown[]): boolean {
    let called = false;
    const listeners = this.listeners.get(name) ?? [];
    for (const listener of listeners) {
      const current = this.listeners.get(name);
      if (current !== listeners && !current?.includes(listener)) continue;
      const isActive = this.#conditions.get(listener)?.isActive ?? true;
      const due = typeof isActive === 'function' ? isActive() : typeof isActive !== 'object' || isActive.isConnected;
      if (!due || !isActive) this.#remove(name, listener);
      if (!due) continue;
      called = true;
      try {
        if (!listener(...args)) this.#remove(name, listener);
      } catch (error) {
        if (!caught) throw error;
        caught.push(error);
      }
    }
    return called;
  }

  /** Emits '-change' once there has been no change for a moment. */
  emitWhenQuiet(): void {
    if (!this.listeners.has('-change')) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => this.emit('-change', [{ eventName: '-change', target: this.#context }]),
      QUIET_PERIOD,
    );
  }

  #remove(name: string, listener: Listener): void {
    const others = this.listeners.get(name)?.filter((each) => each !== listener);
    if (others?.length) this.listeners.set(name, others);
    else this.listeners.delete(name);
  }
}
