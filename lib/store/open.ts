import { checkDuration, checkOptional, checkOptions, wrongType } from '../base/index.js';
import { absolutePath, realTarget, runAsync, runSync, type Steps, tolerate } from '../steps/index.js';
import { toJson } from './admit.js';
import { readFirst } from './disk/read.js';
import { type Composite, isComposite } from './json.js';
import { OpenStore } from './store.js';
import type { Extras, Store, StoreOptions } from './types.js';
import { checkValidator, validate } from './validate.js';

/** `openStore` as steps, with what the drop-ins need. */
export function* opening<T>(path: string | URL, given: StoreOptions<T> = {}, extras: Extras = {}): Steps<OpenStore<T>> {
  const absolute = absolutePath(path);
  checkOptions(given);
  const options = { ...given };
  checkDuration('delay', options.delay);
  checkDuration('timeout', options.timeout);
  checkOptional('watch', 'boolean', options.watch);
  checkOptional('journal', 'boolean', options.journal);
  checkValidator(options.validate);
  const { defaults: wanted = {} } = options;
  const defaults =
    isComposite(wanted) && toJson(wanted, { file: absolute, root: 'defaults', path: [], lenient: extras.lenient });
  if (!isComposite(defaults)) throw wrongType('defaults', 'an object or an array', wanted);

  const target = yield* extras.lenient ? tolerate(realTarget(absolute), 'ENOENT') : realTarget(absolute);
  const file = target?.path ?? absolute;
  const loaded = yield* readFirst(file, defaults as Composite, extras.compact ?? false);
  if (options.validate) yield* validate(options.validate, loaded.value, file, 'load');
  return new OpenStore({ file, ...loaded }, options, extras);
}

/**
 * Opens a JSON file as an object that saves itself, and that many processes can change at once.
 * Opening only reads: it takes no lock, and a missing file is made by the first save.
 */
export function openStore<T extends object = Record<string, unknown>>(
  path: string | URL,
  options?: StoreOptions<T>,
): Promise<Store<T>> {
  return runAsync(opening(path, options));
}

/** The blocking form of `openStore`. */
export function openStoreSync<T extends object = Record<string, unknown>>(
  path: string | URL,
  options?: StoreOptions<T>,
): Store<T> {
  return runSync(opening(path, options));
}
