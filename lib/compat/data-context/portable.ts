// All that is the same in Node and in a browser.
import { createDataContext } from './context.js';
import { syncData } from './merge.js';
import { parse, parsePromise } from './parse.js';
import { stringify } from './stringify.js';

export type * from './types.js';
export {
  createDataContext,
  createDataContext as CreateDataContext,
  parse,
  parse as Parse,
  parsePromise,
  parsePromise as ParsePromise,
  stringify,
  stringify as Stringify,
  syncData,
};
