// The bytes of a file, to and from the UTF-8 that all else works on.
import { isUtf8 } from 'node:buffer';
import { corrupt, type Position } from '../json.js';

export interface Encoding {
  name: 'utf-8' | 'utf-16le' | 'utf-16be';
  /** The byte-order mark, or nothing. */
  mark: Buffer;
}

const SAVE_AGAIN = 'save it again as UTF-8';
const START: Position = { line: 1, column: 1 };

/** Lines and columns as an editor counts them, from 1. */
export function positionOf(text: Buffer, offset: number): Position {
  let [line, column] = [1, 1];
  for (let index = 0; index < offset; index++) {
    const byte = text[index] as number;
    if (byte === 0x0a || (byte === 0x0d && text[index + 1] !== 0x0a)) {
      line++;
      column = 1;
    } else if ((byte & 0xc0) !== 0x80) column++;
  }
  return { line, column };
}

/** JSON starts with an ASCII character, so the zeros beside it give away UTF-16 and UTF-32 even with no mark. */
function detect(bytes: Buffer, path: string): Encoding {
  const head = bytes.toString('hex', 0, 4);
  const found = (name: Encoding['name'], length: number): Encoding => ({
    name,
    mark: Buffer.from(bytes.subarray(0, length)),
  });
  if (
    /^(fffe0000|0000feff|000000[0-7][^0]|[0-7][^0]000000|20000000|00000020)/.test(head) &&
    bytes.subarray(4, 8).some(Boolean)
  ) {
    throw corrupt(path, 'the text is in UTF-32', START, SAVE_AGAIN);
  }
  if (head.startsWith('efbbbf')) return found('utf-8', 3);
  if (head.startsWith('fffe')) return found('utf-16le', 2);
  if (head.startsWith('feff')) return found('utf-16be', 2);
  if (/^(?!00)..00(?!00)..00/.test(head)) return found('utf-16le', 0);
  return found(/^00(?!00)..00(?!00)../.test(head) ? 'utf-16be' : 'utf-8', 0);
}

export function decode(bytes: Buffer, path: string): { text: Buffer; encoding: Encoding } {
  const encoding = detect(bytes, path);
  const body = bytes.subarray(encoding.mark.length);
  const text = encoding.name === 'utf-8' ? checkUtf8(body, path) : fromUtf16(body, encoding, path);
  return { text, encoding };
}

export function encode(text: Buffer, { name, mark }: Encoding): Buffer {
  if (name === 'utf-8') return mark.length === 0 ? text : Buffer.concat([mark, text]);
  const body = Buffer.from(text.toString(), 'utf16le');
  return Buffer.concat([mark, name === 'utf-16be' ? body.swap16() : body]);
}

function checkUtf8(text: Buffer, path: string): Buffer {
  if (isUtf8(text)) return text;
  // Decoding replaces what is invalid, so the way there and back differs first within the bad sequence.
  const repaired = Buffer.from(text.toString());
  let offset = 0;
  while (offset < text.length && text[offset] === repaired[offset]) offset++;
  while (((repaired[offset] ?? 0) & 0xc0) === 0x80) offset--;
  const position = positionOf(text, offset);
  if (text.length - offset < 4 && text.subarray(offset + 1).every((byte) => (byte & 0xc0) === 0x80)) {
    throw corrupt(path, 'the text is cut off in the middle of a character', position);
  }
  const reason = `the byte 0x${text.toString('hex', offset, offset + 1)} is not UTF-8, so the text is probably in a legacy code page`;
  throw corrupt(path, reason, position, SAVE_AGAIN);
}

function fromUtf16(body: Buffer, { name }: Encoding, path: string): Buffer {
  const whole = body.subarray(0, body.length & ~1);
  const string = (name === 'utf-16be' ? Buffer.from(whole).swap16() : whole).toString('utf16le');
  const lone = string.search(/\p{Surrogate}/u);
  const text = Buffer.from(lone < 0 ? string : string.slice(0, lone));
  if (lone < 0 && whole.length === body.length) return text;
  const reason = lone < 0 ? 'the text is cut off in the middle of a character' : 'the UTF-16 has half a surrogate pair';
  throw corrupt(path, reason, positionOf(text, text.length));
}
