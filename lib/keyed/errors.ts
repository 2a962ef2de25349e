import { type CodedError, codedError } from '../base/index.js';

type NamedError = CodedError<{ names: string[] }>;

function quote(names: readonly string[]): string {
  const shown = names.slice(0, 5).map((name) => JSON.stringify(name.length > 80 ? `${name.slice(0, 80)}…` : name));
  return shown.join(', ') + (names.length > shown.length ? ', …' : '');
}

export function timedOut(names: readonly string[]): NamedError {
  const message = `the lock on ${quote(names)} did not come free in time; raise "timeout", or find what holds it`;
  return codedError('ETIMEDOUT', message, { names: [...names] });
}

export function queueFull(name: string): NamedError {
  const message = `too many requests wait for the lock on ${quote([name])}; try again later, or raise "maxPending"`;
  return codedError('EQUEUEFULL', message, { names: [name] });
}
