// JSON Patch (RFC 6902) and JSON Pointer (RFC 6901).
import { codedError, wrongType } from '../base/index.js';
import { planAssign, sameKind } from './assign.js';
import { Plan } from './plan.js';
import { observedNode, snapshot } from './proxies.js';
import { ABSENT, type Container, copy, dataAt, equal, isContainer, type Key, type Path, toIndex } from './values.js';

/** One operation of a JSON Patch. `path` and `from` are JSON Pointers. */
export type PatchOperation =
  | { op: 'add' | 'replace' | 'test'; path: string; value: unknown }
  | { op: 'remove'; path: string }
  | { op: 'move' | 'copy'; path: string; from: string };

/** A JSON Patch, as in RFC 6902. */
export type JsonPatch = PatchOperation[];

const OPERATIONS = ['add', 'remove', 'replace', 'move', 'copy', 'test'];

export function toPointer(path: Path): string {
  return path.map((key) => `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
}

function parsePointer(name: string, pointer: unknown): string[] {
  if (typeof pointer !== 'string' || /^[^/]|~(?![01])/.test(pointer)) throw wrongType(name, 'a JSON Pointer', pointer);
  return pointer
    .split('/')
    .slice(1)
    .map((token) => token.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/**
 * Applies a JSON Patch, all of it or none. Listeners are called when it is complete. A malformed patch is a `TypeError`;
 * one that does not fit the data, or whose `test` fails, is `EPATCH`, with the operation's `index` and `path`.
 */
export function applyPatch(proxy: object, patch: readonly PatchOperation[]): void {
  const node = observedNode(proxy);
  if (!Array.isArray(patch)) throw wrongType('patch', 'an array', patch);
  const operations = Array.from(patch, (operation, index) => new Operation(node.raw, operation, index));
  node.tree.findSharedObjects();
  Plan.run(node, (plan) => {
    for (const operation of operations) operation.rehearse(plan);
  });
}

class Operation {
  readonly #root: Container;
  readonly #index: number;
  readonly #op: PatchOperation['op'];
  readonly #to: string[];
  readonly #from: string[] = [];
  readonly #value: unknown;

  constructor(root: Container, operation: PatchOperation, index: number) {
    const name = `patch[${index}]`;
    if (typeof operation !== 'object' || operation === null) throw wrongType(name, 'an object', operation);
    if (!OPERATIONS.includes(operation.op))
      throw wrongType(`${name}.op`, `one of ${OPERATIONS.join(', ')}`, operation.op);
    this.#root = root;
    this.#index = index;
    this.#op = operation.op;
    this.#to = parsePointer(`${name}.path`, operation.path);
    if (operation.op === 'move' || operation.op === 'copy') {
      this.#from = parsePointer(`${name}.from`, operation.from);
    } else if (operation.op !== 'remove') {
      this.#value = snapshot((operation as { value: unknown }).value);
      if (this.#value === undefined) throw wrongType(`${name}.value`, 'a value', undefined);
    }
  }

  rehearse(plan: Plan): void {
    const to = this.#to;
    const from = this.#from;
    if (this.#op === 'remove') this.#remove(plan, to);
    else if (this.#op === 'copy') this.#store(plan, copy(this.#read(from)));
    else if (this.#op === 'move') {
      const value = this.#read(from);
      if (from.every((token, level) => token === to[level])) {
        if (to.length > from.length) throw this.#failure('would move a value into itself');
        return;
      }
      this.#remove(plan, from);
      this.#store(plan, to.length === 0 ? copy(value) : value);
    } else if (this.#op !== 'test') this.#store(plan, this.#value);
    else if (!equal(this.#read(to), this.#value)) throw this.#failure('found another value');
  }

  #store(plan: Plan, value: unknown): void {
    if (this.#to.length === 0) {
      if (!sameKind(this.#root, value)) throw this.#failure('would turn the root into another kind of value');
      planAssign(plan, [], this.#root, value as Container);
      return;
    }
    const replaces = this.#op === 'replace';
    const { path, parent, key } = this.#locate(this.#to, replaces);
    if (Array.isArray(parent) && !replaces) plan.splice(path, parent, key as number, 0, [value]);
    else plan.write(path, parent, key, value);
  }

  #remove(plan: Plan, tokens: string[]): void {
    if (tokens.length === 0) throw this.#failure('would remove the root');
    const { path, parent, key } = this.#locate(tokens, true);
    if (Array.isArray(parent)) plan.splice(path, parent, key as number, 1, []);
    else plan.write(path, parent, key, ABSENT);
  }

  #read(tokens: string[]): unknown {
    if (tokens.length === 0) return this.#root;
    const { parent, key } = this.#locate(tokens, true);
    return parent[key];
  }

  #locate(tokens: string[], mustExist: boolean): { path: Path; parent: Container; key: Key } {
    const path: Path = [];
    let parent: unknown = this.#root;
    for (const token of tokens) {
      if (!isContainer(parent)) break;
      const key = Array.isArray(parent) ? (token === '-' ? parent.length : toIndex(token)) : token;
      if (key === undefined || (Array.isArray(parent) && (key as number) > parent.length)) break;
      const exists = Array.isArray(parent) ? (key as number) < parent.length : dataAt(parent, key) !== ABSENT;
      if (path.length === tokens.length - 1 && (exists || !mustExist)) return { path, parent, key };
      if (!exists) break;
      path.push(key);
      parent = parent[key];
    }
    throw this.#failure(`found nothing at "${toPointer(tokens.slice(0, path.length + 1))}"`);
  }

  #failure(reason: string): Error {
    const path = toPointer(this.#to);
    const message = `operation ${this.#index} (${this.#op} "${path}") ${reason}, so none of the patch was applied`;
    return codedError('EPATCH', message, { index: this.#index, path });
  }
}
