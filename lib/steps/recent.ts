const KEEP_MILLISECONDS = 20;
const KEEP_KEYS = 100;

/** Facts about folders, kept for an instant: long enough to spare a busy loop its system calls, and no longer. */
export class Recent<T> {
  readonly #facts = new Map<string, { value: T; until: number }>();

  get(key: string): { value: T } | undefined {
    const fact = this.#facts.get(key);
    return fact && fact.until > performance.now() ? fact : undefined;
  }

  set(key: string, value: T): T {
    if (this.#facts.size >= KEEP_KEYS) this.#facts.clear();
    this.#facts.set(key, { value, until: performance.now() + KEEP_MILLISECONDS });
    return value;
  }
}
