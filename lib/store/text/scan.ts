// Finds its way through text that is known to be valid. It works on bytes, so a large file is never decoded to save it.

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const SLASH = 0x2f;
const STAR = 0x2a;
export const COLON = 0x3a;
export const BACKSLASH = 0x5c;
export const OPEN_ARRAY = 0x5b;
export const OPEN_OBJECT = 0x7b;
/** In ASCII, each closing bracket comes two after its opening one. */
export const closerOf = (opener: number): number => opener + 2;

export const isOpener = (byte: number | undefined): boolean => byte === OPEN_ARRAY || byte === OPEN_OBJECT;
const isCloser = (byte: number | undefined): boolean => byte === 0x5d || byte === 0x7d;
export const isBreak = (byte: number | undefined): boolean => byte === 0x0a || byte === 0x0d;
export const isSpace = (byte: number | undefined): boolean => byte === 0x20 || byte === 0x09 || isBreak(byte);

/** The end of the comment that starts at `start`: `start` if none does, and -1 if it never ends. */
export function commentEnd(text: Buffer, start: number): number {
  if (text[start] !== SLASH) return start;
  if (text[start + 1] === STAR) {
    const end = text.indexOf('*/', start + 2);
    return end < 0 ? -1 : end + 2;
  }
  if (text[start + 1] !== SLASH) return start;
  let end = start + 2;
  while (end < text.length && !isBreak(text[end])) end++;
  return end;
}

/** Passes over white space and comments. */
export function skipBlank(text: Buffer, start: number): number {
  for (let offset = start; ; ) {
    while (isSpace(text[offset])) offset++;
    const end = commentEnd(text, offset);
    if (end <= offset) return offset;
    offset = end;
  }
}

export function stringEnd(text: Buffer, start: number): number {
  let offset = start + 1;
  for (const { length } = text; offset < length; offset++) {
    const byte = text[offset];
    if (byte === QUOTE) break;
    if (byte === BACKSLASH) offset++;
  }
  return offset + 1;
}

export function valueEnd(text: Buffer, start: number): number {
  const { length } = text;
  let offset = start;
  if (text[start] === QUOTE) return stringEnd(text, start);
  if (!isOpener(text[start])) {
    const ends = (byte: number | undefined): boolean =>
      byte === COMMA || byte === SLASH || isCloser(byte) || isSpace(byte);
    while (offset < length && !ends(text[offset])) offset++;
    return offset;
  }
  for (let depth = 0; offset < length; ) {
    const byte = text[offset] as number;
    if (byte === QUOTE) offset = stringEnd(text, offset);
    else if (byte === SLASH) offset = Math.max(offset + 1, commentEnd(text, offset));
    else {
      offset++;
      // The two kinds of bracket differ in one bit.
      if ((byte | 0x20) === OPEN_OBJECT) depth++;
      else if ((byte | 0x20) === 0x7d && --depth === 0) break;
    }
  }
  return offset;
}

/**
 * Where the members of one object or array lie, counted from its opening bracket, so that it stays true when the whole
 * moves. It is kept from one save to the next, which then need not scan the file again.
 */
export interface Layout {
  /** Three for each member: where it starts, where its value starts, and where that ends. */
  offsets: Int32Array;
  /** The place of the closing bracket. */
  close: number;
  /** The members that have each key. JSON allows a key twice, and the last counts. */
  keys?: Map<string, number[]> | undefined;
  /** The layouts of members, as far as they are known. */
  inner: Map<number, Layout>;
}

function layoutAt(text: Buffer, open: number): Layout {
  const offsets: number[] = [];
  const hasKeys = text[open] === OPEN_OBJECT;
  let offset = skipBlank(text, open + 1);
  while (offset < text.length && !isCloser(text[offset])) {
    const value = hasKeys ? skipBlank(text, skipBlank(text, stringEnd(text, offset)) + 1) : offset;
    const end = valueEnd(text, value);
    offsets.push(offset - open, value - open, end - open);
    offset = skipBlank(text, end);
    if (text[offset] === COMMA) offset = skipBlank(text, offset + 1);
  }
  return { offsets: Int32Array.from(offsets), close: offset - open, inner: new Map() };
}

/** One object or array in the text. */
export class Members {
  readonly count: number;
  readonly close: number;

  constructor(
    readonly text: Buffer,
    readonly open: number,
    readonly layout = layoutAt(text, open),
  ) {
    this.count = layout.offsets.length / 3;
    this.close = open + layout.close;
  }

  start(index: number): number {
    return this.open + (this.layout.offsets[3 * index] as number);
  }

  value(index: number): number {
    return this.open + (this.layout.offsets[3 * index + 1] as number);
  }

  end(index: number): number {
    return this.open + (this.layout.offsets[3 * index + 2] as number);
  }

  named(key: string): number[] {
    if (!this.layout.keys) {
      const keys = new Map<string, number[]>();
      for (let index = 0; index < this.count; index++) {
        const start = this.start(index);
        const spelled = this.text.toString('utf8', start + 1, stringEnd(this.text, start) - 1);
        const name = spelled.includes('\\') ? JSON.parse(`"${spelled}"`) : spelled;
        if (!keys.get(name)?.push(index)) keys.set(name, [index]);
      }
      this.layout.keys = keys;
    }
    return this.layout.keys.get(key) ?? [];
  }
}
