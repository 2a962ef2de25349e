import { switches } from './metadata.js';
import { createDataContext, parse, parsePromise, stringify, syncData } from './portable.js';
import type { Switches } from './types.js';

const capitalised = {
  CreateDataContext: createDataContext,
  Parse: parse,
  ParsePromise: parsePromise,
  Stringify: stringify,
};
const statics = { createDataContext, parse, parsePromise, stringify, syncData, ...capitalised };

/** The module itself: `createDataContext`, with the other functions and the switches as hidden properties. */
export type Module<Watch> = typeof createDataContext & typeof statics & Switches & { watchJsonFile: Watch };

export function asModule<Watch>(watchJsonFile: Watch): Module<Watch> {
  for (const [name, value] of Object.entries({ ...statics, watchJsonFile })) {
    Object.defineProperty(createDataContext, name, { value, writable: true, configurable: true });
  }
  for (const name of Object.keys(switches) as (keyof Switches)[]) {
    Object.defineProperty(createDataContext, name, {
      get: () => switches[name],
      set(value) {
        switches[name] = Boolean(value);
      },
    });
  }
  return createDataContext as Module<Watch>;
}
