// The byte ranges that one descriptor holds, and their form in its seat.
import { checksum } from './checksum.js';

export interface Range {
  start: number;
  /** Not included. `Infinity` reaches to any future end. */
  end: number;
  shared: boolean;
}

const overlap = (a: Range, b: Range): boolean => a.start < b.end && b.start < a.end;

export const conflicts = (held: Range[], wanted: Range): boolean =>
  held.some((range) => overlap(range, wanted) && !(range.shared && wanted.shared));

/** What is left of `held` outside `cut`. */
export function without(held: Range[], cut: Range): Range[] {
  return held.flatMap((range) => {
    if (!overlap(range, cut)) return range;
    const [before, after] = [
      { ...range, end: cut.start },
      { ...range, start: cut.end },
    ];
    return [before, after].filter(({ start, end }) => start < end);
  });
}

/** One line. It is rewritten in place, and the checksum exposes a read that overlapped the write. */
export function formatRanges(ranges: Range[]): string {
  const json = JSON.stringify(ranges.map(({ start, end, shared }) => [start, end, shared]));
  return `${checksum(json)} ${json}\n`;
}

/** Undefined for a torn line. */
export function parseRanges(text: string): Range[] | undefined {
  if (text === '') return [];
  const [, sum, json = ''] = /^(\w+) (.*)\n/.exec(text) ?? [];
  if (sum !== checksum(json)) return undefined;
  const rows: [number, number | null, boolean][] = JSON.parse(json);
  return rows.map(([start, end, shared]) => ({ start, end: end ?? Infinity, shared }));
}
