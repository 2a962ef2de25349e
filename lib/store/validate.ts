import { codedError, codeOf, messageOf, wrongType } from '../base/index.js';
import type { Key } from '../observe/index.js';
import { type Steps, settled } from '../steps/index.js';
import { type Composite, clone, spell } from './json.js';

/** One complaint of a Standard Schema. */
export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict = { readonly issues?: readonly SchemaIssue[] | undefined };

/** A function that throws or returns `false` for bad data, or a Standard Schema, as Zod, Valibot and ArkType make. */
export type Validator<T> =
  | { readonly '~standard': { readonly validate: (value: unknown) => Verdict | Promise<Verdict> } }
  | ((data: T) => unknown);

type Schema = Exclude<Validator<never>, (data: never) => unknown>;

// Asked first, because an ArkType schema is a function too.
const isSchema = (value: unknown): value is Schema => typeof (value as Schema)?.['~standard']?.validate === 'function';

export function checkValidator(value: unknown): void {
  if (value === undefined || typeof value === 'function' || isSchema(value)) return;
  throw wrongType('validate', 'a function or a Standard Schema', value);
}

function describe({ message, path = [] }: SchemaIssue): string {
  const keys = path.map((step) => (typeof step === 'object' ? step.key : step));
  return `${spell(keys.map((key): Key => (typeof key === 'number' ? key : String(key))))}: ${message}`;
}

/** The validator gets a copy: it cannot change the data, and the data cannot change under an async one. */
export function* validate(validator: Validator<never>, data: Composite, file: string, when: 'load' | 'save'): Steps {
  function refuse(why: string, details?: object): never {
    const what = when === 'load' ? `the data in '${file}' is not valid` : `the data to save in '${file}' is not valid`;
    throw codedError('EINVALID', `${what}: ${why}`, { path: file, during: when, ...details });
  }
  const thrown = (cause: unknown): never => refuse(messageOf(cause), { cause });
  let answer: unknown;
  try {
    answer = isSchema(validator) ? validator['~standard'].validate(clone(data)) : validator(clone(data) as never);
  } catch (cause) {
    thrown(cause);
  }
  if (typeof (answer as PromiseLike<unknown> | undefined)?.then === 'function') {
    answer = Promise.resolve(answer).catch(thrown);
    // A Sync call refuses the promise, and would leave its rejection unhandled.
    (answer as Promise<unknown>).catch(() => {});
  }
  const verdict = yield* settled('validate', answer);
  const issues = isSchema(validator) ? (verdict as Verdict).issues : undefined;
  if (issues) refuse(issues.slice(0, 5).map(describe).join('; '), { issues });
  if (verdict === false) refuse('validate() returned false');
}

export function isRefusedSave(error: unknown): boolean {
  return codeOf(error) === 'EINVALID' && (error as { during?: unknown }).during === 'save';
}
