import fs from 'node:fs';
import path from 'node:path';
import { checkOptional, checkOptions, codeOf, wrongType } from '../../base/index.js';
import { type Container, rawOf } from '../../observe/index.js';
import { acquireLockSync } from '../../path/index.js';
import { forgetChanges } from './changes.js';
import { createDataContext, eventsOf } from './context.js';
import { JsonFile } from './json-file.js';
import { isData, switches } from './metadata.js';
import { stringify } from './stringify.js';
import type { FileEvent, WatchOptions } from './types.js';

const SAVE_DELAY = 5000;
const POLL_INTERVAL = 500;
const BUSY_RETRY = 50;
const LONGEST_WAIT_AT_EXIT = 10_000;

const unsaved = new Set<Watch>();

function saveAllAtExit(): void {
  for (const watch of unsaved) watch.saveAtExit();
}

/**
 * A save is one synchronous step, which takes the lock only if it is free. So it never blocks on another process, no
 * change can slip in while it runs, and the process cannot exit in the middle of one.
 */
class Watch {
  readonly #path: string;
  readonly #context: Container;
  readonly #options: WatchOptions<object>;
  readonly #file: JsonFile;
  #timer: NodeJS.Timeout | undefined;

  constructor(file: string, context: Container, options: WatchOptions<object>) {
    this.#path = file;
    this.#context = context;
    this.#options = options;
    this.#file = new JsonFile(file, context, options.removeUnusedKeys ?? true);
  }

  start(): fs.StatWatcher | undefined {
    const loaded = this.#mayTouchFile() && this.#file.load();
    if (loaded) {
      const event = this.#event();
      // The caller has not got its result yet.
      process.nextTick(() => this.#options.onFileChange?.(event));
    }
    eventsOf(rawOf(this.#context)).add('-', () => this.#changed(), true);
    if (!this.#mayTouchFile()) return undefined;
    if (!loaded) this.#save(0);
    forgetChanges(rawOf(this.#context), true);
    // The poller compares with its own first look at the file, so it would miss a change made before that.
    setTimeout(() => this.#reload(), POLL_INTERVAL).unref();
    return fs.watchFile(this.#path, { interval: POLL_INTERVAL }, () => this.#reload());
  }

  saveAtExit(): void {
    if (this.#mayTouchFile()) this.#save(LONGEST_WAIT_AT_EXIT);
  }

  #mayTouchFile(): boolean {
    return switches.enableFileReadWrite && this.#options.allowFileReadWrite !== false;
  }

  #changed(): true {
    // What comes from the file must not put our own save off, or a busy file would do so for ever.
    if (!this.#file.loading || !unsaved.has(this)) this.#schedule(SAVE_DELAY);
    return true;
  }

  #schedule(delay: number): NodeJS.Timeout {
    if (unsaved.size === 0) process.prependListener('exit', saveAllAtExit);
    unsaved.add(this);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      if (this.#mayTouchFile() ? this.#save(0) : this.#settle()) this.#options.onDataChange?.(this.#event());
    }, delay);
    return this.#timer;
  }

  #settle(): true {
    clearTimeout(this.#timer);
    unsaved.delete(this);
    if (unsaved.size === 0) process.off('exit', saveAllAtExit);
    return true;
  }

  /** Returns whether it wrote the file. */
  #save(timeout: number): boolean {
    let written = false;
    let loaded = false;
    try {
      this.#file.makeFolder();
      const lock = acquireLockSync(this.#path, { timeout, reason: 'data-context' });
      try {
        loaded = this.#file.load();
        written = this.#file.unsaved();
        if (written) this.#file.write();
      } finally {
        lock.releaseSync();
      }
      this.#settle();
    } catch (error) {
      if (timeout === 0 && ['ETIMEDOUT', 'EDEADLK'].includes(codeOf(error) ?? '')) {
        this.#schedule(BUSY_RETRY);
      } else {
        // A save that may never work must not keep the process alive.
        this.#schedule(SAVE_DELAY).unref();
        this.#options.onError?.(error);
      }
      return false;
    }
    if (loaded) this.#options.onFileChange?.(this.#event(!written));
    return written;
  }

  #reload(): void {
    try {
      if (!this.#mayTouchFile() || !this.#file.load()) return;
      if (!this.#file.unsaved()) this.#settle();
    } catch (error) {
      this.#options.onError?.(error);
      return;
    }
    this.#options.onFileChange?.(this.#event(!unsaved.has(this)));
  }

  /** Our own unsaved changes stay marked, for `onDataChange` to tell of. */
  #event(setUnmodified = true): FileEvent<object> {
    const strChanges = stringify(this.#context, null, 2, { modifiedData: true, setUnmodified });
    return { strChanges, strJson: this.#file.text(), datacontext: this.#context as never };
  }
}

/**
 * Loads a JSON file into `data`, follows later changes to the file, and saves changes to the data five seconds after
 * the last one and at exit. A save holds the file's lock, keeps what others have written, and is atomic.
 */
export function watchJsonFile<T extends object = Record<string, unknown>>(
  options: WatchOptions<T>,
): fs.StatWatcher | undefined {
  checkOptions(options);
  const { filePath, data = {} } = options ?? {};
  if (typeof filePath !== 'string' || !/\.json$/i.test(filePath))
    throw wrongType('filePath', 'a path that ends in ".json"', filePath);
  if (!isData(data)) throw wrongType('data', 'an object or an array', data);
  for (const name of ['removeUnusedKeys', 'allowFileReadWrite'] as const) checkOptional(name, 'boolean', options[name]);
  for (const name of ['onDataChange', 'onFileChange', 'onError'] as const)
    checkOptional(name, 'function', options[name] ?? undefined);
  const mainScript = process.mainModule?.filename ?? process.argv[1];
  const file = path.resolve(mainScript ? path.dirname(mainScript) : '', filePath);
  return new Watch(file, createDataContext(data), options as never).start();
}
