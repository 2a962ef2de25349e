import { asModule, type Module } from './portable.js';

export * from './portable.js';

/** `createDataContext`, with the other functions and the switches as its properties. */
const dataContext: Module<undefined> = asModule(undefined);
export default dataContext;
