import { asModule, type Module } from './module.js';
import { watchJsonFile } from './watch.js';

export * from './portable.js';
export { watchJsonFile };

/** `createDataContext`, with the other functions and the switches as its properties. */
const dataContext: Module<typeof watchJsonFile> = asModule(watchJsonFile);
export default dataContext;
