// Reads extended JSON into a tree of items. No JSON or JSONC parser would do: items have indexes, values may be
// missing, and two carriage returns have a meaning. Nothing is applied until the whole text has been read.
import { DEEPEST } from '../../observe/index.js';

/** After a bracket, says that what follows is all that the object or array holds. */
export const WHOLE = '\r\r';

export class Block {
  readonly items: Item[] = [];
  readonly isArray: boolean;
  readonly whole: boolean;

  constructor(isArray: boolean, whole: boolean) {
    this.isArray = isArray;
    this.whole = whole;
  }
}

export interface Item {
  /** A key, an index, or nothing for an array item that has none. */
  key: string | number | undefined;
  /** `undefined` is a deletion. */
  value: Block | string | number | boolean | null | undefined;
  comments: string[];
}

const SPACE = /\s*/y;
const LINE = /[^\r\n]*/y;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const PLAIN_TEXT = /[^"\\]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

export class Parser {
  readonly #text: string;
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** The first value in the text. Its `value` is `undefined` if the text starts with none. */
  root(): Item {
    const comments = this.#skip([]);
    return { key: '', value: this.#value(1), comments };
  }

  expectEnd(): void {
    this.#skip([]);
    if (this.#position < this.#text.length) throw this.#error('the end of the text');
  }

  #value(level: number): Item['value'] {
    const next = this.#text[this.#position];
    if (next === '"') return this.#string();
    if (next === '{' || next === '[') return this.#block(next === '[', level);
    const literal = this.#match(LITERAL);
    return literal ? JSON.parse(literal) : undefined;
  }

  #block(isArray: boolean, level: number): Block {
    if (level > DEEPEST) throw this.#error(`no more than ${DEEPEST} levels of nesting`);
    const close = isArray ? ']' : '}';
    this.#position++;
    const block = new Block(isArray, this.#take(WHOLE));
    for (;;) {
      const comments = this.#skip([]);
      if (this.#take(close)) return block;
      const key = isArray ? this.#index(comments) : this.#key(comments);
      const value = this.#value(level + 1);
      this.#skip([]);
      const next = this.#text[this.#position];
      const ends = next === ',' || next === close;
      if (value === undefined && (key === undefined || !ends)) throw this.#error('a value');
      if (!ends) throw this.#error(`"," or "${close}"`);
      this.#take(',');
      block.items.push({ key, value, comments });
    }
  }

  #key(comments: string[]): string {
    if (this.#text[this.#position] !== '"') throw this.#error('a key in double quotes');
    const key = this.#string();
    this.#skip(comments);
    if (!this.#take(':')) throw this.#error('":"');
    this.#skip(comments);
    return key;
  }

  #index(comments: string[]): number | undefined {
    const start = this.#position;
    const digits = this.#match(/\d+/y);
    this.#match(SPACE);
    if (digits && this.#take(':')) {
      this.#skip(comments);
      return Number(digits);
    }
    this.#position = start;
    return undefined;
  }

  /** Raw line breaks are let through, because the package that this replaces wrote them. */
  #string(): string {
    this.#position++;
    let result = this.#match(PLAIN_TEXT);
    while (!this.#take('"')) {
      const escaped = this.#match(ESCAPE);
      if (!escaped)
        throw this.#error(this.#position < this.#text.length ? 'an escape that JSON has' : 'a closing quote');
      result += JSON.parse(`"${escaped}"`) + this.#match(PLAIN_TEXT);
    }
    return result;
  }

  /** Passes white space and comments, and adds the block comments to `comments`. */
  #skip(comments: string[]): string[] {
    for (;;) {
      this.#match(SPACE);
      if (this.#take('//')) this.#match(LINE);
      else if (this.#take('/*')) {
        const end = this.#text.indexOf('*/', this.#position);
        if (end < 0) throw this.#error('this comment to be closed');
        const comment = this.#text.slice(this.#position, end);
        if (comment.trim()) comments.push(comment);
        this.#position = end + 2;
      } else return comments;
    }
  }

  #take(expected: string): boolean {
    const found = this.#text.startsWith(expected, this.#position);
    if (found) this.#position += expected.length;
    return found;
  }

  #match(pattern: RegExp): string {
    const start = this.#position;
    pattern.lastIndex = start;
    if (pattern.test(this.#text)) this.#position = pattern.lastIndex;
    return this.#text.slice(start, this.#position);
  }

  #error(expected: string): SyntaxError {
    const position = this.#position;
    const lines = this.#text.slice(0, position).split('\n');
    const [line, column] = [lines.length, (lines.at(-1) as string).length + 1];
    const message = `: In parsing position: ${position} (line ${line}, column ${column}): expected ${expected}`;
    const error = Object.assign(new SyntaxError(message), { position, line, column });
    // The package that this replaces threw the bare message, so code that treats the error as text goes on working.
    return Object.defineProperty(error, 'toString', { value: () => message });
  }
}
