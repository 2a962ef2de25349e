// The data holds only the nearest double of a number such as 12345678901234567890. When one moves, its digits come from
// the text that it leaves.
import { commentEnd, QUOTE, SLASH, stringEnd, valueEnd } from './scan.js';

const startsNumber = (byte: number): boolean => byte === 0x2d || (byte >= 0x30 && byte <= 0x39);

export const isRounded = (value: number): boolean => Math.abs(value) > Number.MAX_SAFE_INTEGER;

function roundedNumbersIn(text: Buffer): Map<number, string | undefined> {
  const spellings = new Map<number, string | undefined>();
  for (let offset = 0; offset < text.length; ) {
    const byte = text[offset] as number;
    if (byte === QUOTE) offset = stringEnd(text, offset);
    else if (byte === SLASH) offset = Math.max(offset + 1, commentEnd(text, offset));
    else if (startsNumber(byte)) {
      const spelling = text.toString('latin1', offset, valueEnd(text, offset));
      const value = Number(spelling);
      const hasRival = spellings.has(value) && spellings.get(value) !== spelling;
      if (isRounded(value)) spellings.set(value, hasRival ? undefined : spelling);
      offset += spelling.length;
    } else offset++;
  }
  return spellings;
}

/** Tells how `text` spells a rounded number, if it has it and in just one way. Scans only when first asked. */
export function spellingsIn(text: Buffer): (value: number) => string | undefined {
  let spellings: Map<number, string | undefined> | undefined;
  return (value) => {
    spellings ??= roundedNumbersIn(text);
    return spellings.get(value);
  };
}
