import nodeFs from 'node:fs';
import type { FileSystem } from '../../steps/index.js';

type Method = (...args: unknown[]) => unknown;

/** proper-lockfile passes these nothing but a path, so one that was written for it takes the callback second. */
const PATH_ONLY = /^(mkdir|stat)(Sync)?$/;

/** A caller's `fs`, which may have only the five methods that proper-lockfile uses, filled in from `node:fs`. */
export function completeFs(custom: object | undefined): FileSystem {
  if (!custom || custom === nodeFs) return nodeFs;
  return new Proxy(nodeFs, {
    get(_, name: string) {
      const standard: unknown = Reflect.get(nodeFs, name);
      const own: unknown = Reflect.get(custom, name);
      if (typeof own !== 'function' || own === standard) return standard;
      const method = (own as Method).bind(custom);
      if (!PATH_ONLY.test(name)) return method;
      return (path: string, ...rest: unknown[]) => (name.endsWith('Sync') ? method(path) : method(path, rest.at(-1)));
    },
  });
}
