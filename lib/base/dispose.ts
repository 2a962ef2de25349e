// Where the runtime lacks these, compilers that lower `using` look for the registered symbols of the same name.
// Defining them here would change a global that is not ours.

export const dispose: typeof Symbol.dispose = Symbol.dispose ?? (Symbol.for('Symbol.dispose') as never);

export const asyncDispose: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? (Symbol.for('Symbol.asyncDispose') as never);
