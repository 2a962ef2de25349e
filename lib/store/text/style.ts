// How a file is laid out, and new text that looks like it.
import { isComposite, type Json } from '../json.js';
import { isRounded } from './numbers.js';

export interface Style {
  newline: string;
  /** One level of indentation. */
  unit: string;
  colon: string;
  /** What follows a comma within a line. */
  space: string;
  /** The digits of a number that a double cannot hold. */
  spellingOf?: (value: number) => string | undefined;
}

/** The look of one place in the text. */
export interface Setting {
  /** The indentation of the line. Undefined where members share a line. */
  indent: string | undefined;
  trailingComma: boolean;
}

export const COMPACT: Style = { newline: '\n', unit: '', colon: ':', space: '' };

const SAMPLE = 16 * 1024;
const STRING_OR_COMMENT = /"(?:[^"\\]|\\.)*"?|\/\/[^\r\n]*|\/\*[\s\S]*?(?:\*\/|$)/g;

export function styleOf(text: Buffer, root: number): Style {
  const sample = text.toString('latin1', root, root + SAMPLE);
  const bare = sample.replace(STRING_OR_COMMENT, (match) => (match.startsWith('"') ? '""' : '/'));
  const colon = /"( ?: ?)/.exec(bare)?.[1];
  const space = /,( ?)[^\s/\]}]/.exec(bare)?.[1] ?? (colon === ':' ? '' : ' ');
  return {
    newline: /\r\n?|\n/.exec(sample + text.toString('latin1', 0, Math.min(root, SAMPLE)))?.[0] ?? '\n',
    unit: /[\r\n]([ \t]*)[^\s/\]}]/.exec(bare)?.[1] ?? '  ',
    colon: colon ?? `:${space}`,
    space,
  };
}

export function render(value: Json, style: Style, { indent, trailingComma }: Setting): string {
  const spelling = typeof value === 'number' && isRounded(value) && style.spellingOf?.(value);
  if (spelling) return spelling;
  // A number too large for a double was read as Infinity, which JSON.stringify would turn into null.
  if (value === Infinity || value === -Infinity) return `${Math.sign(value)}e999`;
  if (!isComposite(value)) return JSON.stringify(value);
  const inner = { indent: indent === undefined ? undefined : indent + style.unit, trailingComma };
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  const members = Array.isArray(value)
    ? value.map((item) => render(item, style, inner))
    : Object.keys(value).map((key) => JSON.stringify(key) + style.colon + render(value[key] as Json, style, inner));
  if (members.length === 0 || indent === undefined) return open + members.join(`,${style.space}`) + close;
  const lead = style.newline + inner.indent;
  return `${open}${lead}${members.join(`,${lead}`)}${trailingComma ? ',' : ''}${style.newline}${indent}${close}`;
}
