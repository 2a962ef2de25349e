// JSON with comments and trailing commas. The values always come from JSON.parse, several times faster than a parser
// library; the checker here only runs when that refuses the text, to blank out the extras or to say what is wrong.
import { corrupt, isDeeperThan, type Json, MOST_LEVELS, tooDeep } from '../json.js';
import { positionOf } from './encoding.js';
import {
  BACKSLASH,
  COLON,
  COMMA,
  closerOf,
  commentEnd,
  isBreak,
  isOpener,
  isSpace,
  OPEN_OBJECT,
  QUOTE,
  skipBlank,
} from './scan.js';

const NUMBER_OR_WORD = /^(-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|true|false|null)$/;
const ESCAPE = /^\\(["\\/bfnrt]|u[\da-fA-F]{4})/;
const SAMPLE = 16 * 1024;
const SAMPLE_EVERY = 1024 * 1024;

const isWordByte = (byte: number): boolean => {
  const letter = byte | 0x20;
  return (
    (byte >= 0x30 && byte <= 0x39) ||
    (letter >= 0x61 && letter <= 0x7a) ||
    byte === 0x2b ||
    byte === 0x2d ||
    byte === 0x2e
  );
};

/** Gives undefined for a text with nothing but white space and comments. */
export function parse(text: Buffer, path: string): Json | undefined {
  if (!looksTooDeep(text)) {
    const value = parseStrictly(text);
    if (isDeeperThan(value, MOST_LEVELS)) throw tooDeep(path);
    if (value !== undefined) return value;
  }
  const checker = new Checker(text, path);
  return checker.run() ? JSON.parse(checker.strict.toString()) : undefined;
}

function parseStrictly(text: Buffer): Json | undefined {
  try {
    return JSON.parse(text.toString());
  } catch {
    return undefined;
  }
}

/** A rough guess that spares JSON.parse a long run of brackets, on which it would spend gigabytes. */
function looksTooDeep(text: Buffer): boolean {
  for (let start = skipBlank(text, 0); start < text.length; start += SAMPLE_EVERY) {
    const sample = text.toString('latin1', start, start + SAMPLE);
    if (sample.split(/[[{]/).length - sample.split(/[\]}]/).length > MOST_LEVELS) return true;
  }
  return false;
}

class Checker {
  /** The text with spaces in place of comments and trailing commas. */
  readonly strict: Buffer;
  #offset = 0;

  constructor(
    readonly text: Buffer,
    readonly path: string,
  ) {
    this.strict = Buffer.from(text);
  }

  /** Returns whether there is a value. */
  run(): boolean {
    if (this.#next() === undefined) return false;
    this.#value(1);
    if (this.#next() !== undefined) this.#expected('the end of the text');
    return true;
  }

  #next(): number | undefined {
    const { text } = this;
    for (;;) {
      while (isSpace(text[this.#offset])) this.#offset++;
      const end = commentEnd(text, this.#offset);
      if (end === this.#offset) return text[end];
      if (end < 0) this.#fail('a comment is never closed, so the text is probably cut off');
      // Zeros that a crash left in a comment may have taken the place of its end, and of the data after it.
      const zero = text.subarray(this.#offset, end).indexOf(0);
      if (zero >= 0) this.#expected('text', this.#offset + zero);
      this.strict.fill(0x20, this.#offset, end);
      this.#offset = end;
    }
  }

  #value(level: number): void {
    const byte = this.#next();
    if (byte === QUOTE) this.#string();
    else if (isOpener(byte)) this.#members(byte as number, level);
    else this.#word();
  }

  #members(opener: number, level: number): void {
    if (level > MOST_LEVELS) throw tooDeep(this.path);
    const closer = closerOf(opener);
    this.#offset++;
    while (this.#next() !== closer) {
      if (opener === OPEN_OBJECT) {
        if (this.#next() !== QUOTE) this.#expected('a key in double quotes');
        this.#string();
        if (this.#next() !== COLON) this.#expected("':'");
        this.#offset++;
      }
      this.#value(level + 1);
      if (this.#next() === closer) break;
      if (this.#next() !== COMMA) this.#expected(`',' or '${String.fromCharCode(closer)}'`);
      const comma = this.#offset++;
      if (this.#next() === closer) this.strict[comma] = 0x20;
    }
    this.#offset++;
  }

  #string(): void {
    const { text } = this;
    let offset = this.#offset + 1;
    for (let byte = text[offset]; byte !== QUOTE; byte = text[++offset]) {
      if (!byte) this.#expected('the end of a string', offset);
      if (isBreak(byte)) this.#fail('a string is not closed before the end of its line', offset);
      if (byte < 0x20) this.#fail('a tab or other control character in a string must be escaped', offset);
      if (byte !== BACKSLASH) continue;
      if (!ESCAPE.test(text.toString('latin1', offset, offset + 6))) {
        if (text.indexOf(QUOTE, offset) < 0) this.#expected('the end of a string', text.length);
        this.#fail('a backslash in a string must be doubled, unless it starts an escape', offset);
      }
      offset++;
    }
    this.#offset = offset + 1;
  }

  #word(): void {
    const { text } = this;
    let end = this.#offset;
    while (isWordByte(text[end] ?? 0)) end++;
    const word = text.toString('latin1', this.#offset, end);
    if (word === '') this.#expected('a value');
    if (!NUMBER_OR_WORD.test(word)) {
      if (!text[end] && this.#offset > 0) this.#expected('the rest of a value', end);
      this.#fail(`'${word.slice(0, 40)}' is not a JSON value`);
    }
    this.#offset = end;
  }

  #expected(what: string, offset = this.#offset): never {
    const { text } = this;
    if (offset >= text.length) this.#fail(`the text is cut off where ${what} should be`, offset);
    if (text[offset] === 0)
      this.#fail('it has NUL bytes, as a crash leaves them in a file that was being written', offset);
    const code = text.toString('utf8', offset, offset + 4).codePointAt(0) as number;
    const number = `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
    const found = code > 0x20 && code < 0x7f ? `'${String.fromCodePoint(code)}'` : `the character ${number}`;
    this.#fail(`expected ${what}, but found ${found}`, offset);
  }

  #fail(reason: string, offset = this.#offset): never {
    throw corrupt(this.path, reason, positionOf(this.text, offset));
  }
}
