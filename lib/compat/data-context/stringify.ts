import { checkOptions } from '../../base/index.js';
import { type Container, checkNesting, rawOf } from '../../observe/index.js';
import { changes, forgetChanges, type Mark } from './changes.js';
import { getMetadata, isData, METADATA, own } from './metadata.js';
import { WHOLE } from './parser.js';
import type { Replacer, Reviver, StringifyOptions } from './types.js';

/** How a value is written: as an ordinary document, or as the part of a patch that its mark calls for. */
type Form = 'document' | Mark;
type Space = number | string | null | undefined;

export class Writer {
  readonly #replace: Reviver | undefined;
  readonly #allowed: Set<string> | undefined;
  readonly #indent: string;

  constructor(replacer?: Replacer, space?: Space) {
    this.#replace = typeof replacer === 'function' ? replacer : undefined;
    this.#allowed = Array.isArray(replacer) ? new Set(replacer.map(String)) : undefined;
    // Unlike in JSON.stringify, 0 indents by one space.
    if (typeof space === 'number') this.#indent = ' '.repeat(Math.min(10, Math.max(1, space || 0)));
    else this.#indent = typeof space === 'string' ? space.slice(0, 10) : '';
  }

  write(value: unknown, form: Form): string | undefined {
    return this.#item({ '': value }, '', '', form, 0);
  }

  /** The comments, the label and the value, or `undefined` if there is nothing to write. */
  #item(holder: Container, key: string, label: string, wanted: Form, level: number): string | undefined {
    const stored = rawOf(own(holder, key));
    const toJSON = (stored as { toJSON?: unknown } | null | undefined)?.toJSON;
    let value: unknown = typeof toJSON === 'function' ? toJSON.call(stored, key) : stored;
    if (this.#replace) value = rawOf(this.#replace.call(holder, key, value));
    // The marks say nothing about a stand-in for the data.
    const form = wanted === 'inside' && value !== stored ? 'replaced' : wanted;

    let text: string | undefined;
    if (isData(value)) text = this.#block(value, form, level);
    else if (form !== 'inside') text = JSON.stringify(value) ?? (Array.isArray(holder) ? 'null' : undefined);
    if (text === undefined) return undefined;
    const comments = isData(stored) ? getMetadata(stored, METADATA) : getMetadata(holder, `${METADATA}-${key}`);
    const lines = comments.map((comment) => `/*${String(comment).replaceAll('*/', '* /')}*/${this.#newLine(level)}`);
    return lines.join('') + label + text;
  }

  #block(data: Container, wanted: Form, level: number): string | undefined {
    checkNesting(level + 1);
    const isArray = Array.isArray(data);
    const changed = changes.get(data);
    const rewritten = Boolean(changed?.isNew || changed?.resend);
    const form = wanted === 'inside' && rewritten ? 'replaced' : wanted;
    const all = () => (isArray ? Array.from(data.keys(), String) : Object.keys(data));
    const colon = this.#indent ? ': ' : ':';

    const items: string[] = [];
    for (const key of form === 'inside' ? (changed?.keys() ?? []) : all()) {
      if (!isArray && this.#allowed?.has(key) === false) continue;
      const label = isArray ? (form === 'document' ? '' : key + colon) : JSON.stringify(key) + colon;
      const mark = form === 'inside' ? changed?.marks.get(key) : undefined;
      const deleted = mark && !isArray && ['undefined', 'function', 'symbol'].includes(typeof own(data, key));
      const item = deleted ? label : this.#item(data, key, label, mark ?? form, level + 1);
      if (item !== undefined) items.push(item);
    }
    if (form === 'inside' && items.length === 0) return undefined;

    const [open, close] = isArray ? '[]' : '{}';
    const whole = form === 'replaced' || (form === 'fresh' && rewritten);
    if (items.length === 0) return `${open}${whole ? WHOLE : ''}${close}`;
    const newLine = this.#newLine(level + 1);
    const start = whole ? WHOLE + newLine.slice(1) : newLine;
    return `${open}${start}${items.join(`,${newLine}`)}${this.#newLine(level)}${close}`;
  }

  #newLine(level: number): string {
    return this.#indent && `\n${this.#indent.repeat(level)}`;
  }
}

/** As `JSON.stringify`, with the comments. Returns `undefined` when there is nothing to write. */
export function stringify(
  value: unknown,
  replacer?: Replacer,
  space?: Space,
  options?: StringifyOptions,
): string | undefined {
  checkOptions(options);
  const text = new Writer(replacer, space).write(value, options?.modifiedData ? 'inside' : 'document');
  if (options?.modifiedData && options.setUnmodified && isData(value)) forgetChanges(rawOf(value), false);
  return text !== undefined && options?.includeBOM ? `\uFEFF${text}` : text;
}
