// For browsers, as a module.
import { asModule } from './module.js';

export * from './portable.js';

/** Needs Node. */
export function watchJsonFile(): never {
  throw new Error('watchJsonFile needs Node: a browser has no files to watch');
}

export default asModule(watchJsonFile);
