import { checkInteger, checkOptions, wrongType } from '../../base/index.js';

type Class = abstract new (...args: never) => object;
type Override<Earlier, Later> = keyof Earlier & keyof Later extends never
  ? Earlier & Later
  : Omit<Earlier, keyof Later> & Later;
type Merge<Parts> = Parts extends readonly [...infer Earlier, infer Last] ? Override<Merge<Earlier>, Last> : object;
type Instances<Sources> = { [I in keyof Sources]: Sources[I] extends Class ? InstanceType<Sources[I]> : object };
type Statics<Sources> = { [I in keyof Sources]: Omit<Sources[I], 'prototype'> };
type ParametersOf<Source> = Source extends abstract new (...args: infer Args) => object ? Args : unknown[];

/** The class that `Sources` merge into. Where two have a member of one name, the later one's type stands. */
export type Mixed<Sources extends readonly object[], Args extends unknown[]> = Merge<Statics<Sources>> &
  (new (
    ...args: Args
  ) => Merge<Instances<Sources>>);

/** The arguments for each constructor that is to run, by class name, or one list for all of them. */
export type ParametersMap = Readonly<Record<string, readonly unknown[]>> | readonly unknown[] | null | undefined;

/** Which constructors run. With neither option, a `ParametersMap` says. */
export interface MixOptions {
  constructorIndex?: number | null | undefined;
  isUsingSameParamsIntoConstructors?: boolean | undefined;
}

type Call = [source: object, args: readonly unknown[]];

const nameOf = (source: object): string => (typeof source === 'function' ? source.name : '');

function copyMembers(target: object, source: object, skipped: string[]): void {
  for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(source))) {
    // Configurable, so that a later source can take the name over.
    if (!skipped.includes(name)) Object.defineProperty(target, name, { ...property, configurable: true });
  }
}

function callsFor(sources: readonly object[], map: ParametersMap): Call[] {
  if (Array.isArray(map)) return sources.map((source) => [source, map]);
  return Object.entries(map ?? {}).flatMap(([name, args]) =>
    sources
      .filter((source) => nameOf(source) === name)
      .map((source): Call => {
        if (!Array.isArray(args)) throw wrongType(`parametersMap.${name}`, 'an array of arguments', args);
        return [source, args];
      }),
  );
}

/** The general form of `mixmix`, `withConstructorAt` and `withSameParamsIntoConstructors`. */
export function withOptions<Sources extends readonly object[]>(
  options: MixOptions,
  ...sources: Sources
): Mixed<Sources, unknown[]> {
  checkOptions(options);
  const { constructorIndex: index = null, isUsingSameParamsIntoConstructors: toAll } = options ?? {};
  if (index !== null) checkInteger('index', index, 0, sources.length - 1);

  class Merged {
    constructor(...args: unknown[]) {
      const chosen = index === null ? sources : sources.slice(index, index + 1);
      const map = index !== null || toAll ? args : (args[0] as ParametersMap);
      for (const [source, given] of callsFor(chosen, map)) {
        // A class cannot be run on an object that exists already, so each builds its own, which is then copied.
        if (typeof source === 'function') copyMembers(this, Reflect.construct(source, given), []);
      }
    }
  }
  for (const [position, source] of sources.entries()) {
    if (Object(source) !== source) throw wrongType(`classes[${position}]`, 'a class', source);
    copyMembers(Merged, source, ['prototype', 'name', 'length']);
    if (typeof source === 'function') copyMembers(Merged.prototype, source.prototype ?? {}, ['constructor']);
  }
  return Object.defineProperty(Merged, 'name', { value: sources.map(nameOf).join('') }) as never;
}

/** Merges classes into one that runs only the constructor at `index`, with the arguments that it is given. */
export function withConstructorAt<Index extends number, Sources extends readonly object[]>(
  index: Index,
  ...sources: Sources
): Mixed<Sources, ParametersOf<Sources[Index]>> {
  checkInteger('index', index, 0, sources.length - 1);
  return withOptions({ constructorIndex: index }, ...sources) as never;
}

/** Merges classes into one that passes its arguments to every constructor, in order. */
export function withSameParamsIntoConstructors<Sources extends readonly object[]>(
  ...sources: Sources
): Mixed<Sources, unknown[]> {
  return withOptions({ isUsingSameParamsIntoConstructors: true }, ...sources);
}

/** Merges the own members of classes into a new class. It runs only the constructors that its `ParametersMap` names. */
export function mixmix<Sources extends readonly object[]>(
  ...sources: Sources
): Mixed<Sources, [parametersMap?: ParametersMap]> {
  return withOptions({}, ...sources) as never;
}
mixmix.withConstructorAt = withConstructorAt;
mixmix.withSameParamsIntoConstructors = withSameParamsIntoConstructors;
mixmix.withOptions = withOptions;

export default mixmix;
