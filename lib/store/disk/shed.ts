// The text of a file takes as much memory as its data, and many stores are only ever read. The first save has to read
// the file again in any case, so until then a digest can stand in for a large text.
import type { Composite } from '../json.js';
import { decode } from '../text/encoding.js';
import { withValue } from '../text/rewrite.js';
import { skipBlank } from '../text/scan.js';
import type { Sighting, Snapshot } from './snapshot.js';
import { digestOfFile } from './snapshot.js';

const LEAST_TO_SHED = 1024 * 1024;

export function shed(snapshot: Snapshot): Snapshot {
  const { bytes, journalFile } = snapshot;
  if (!bytes || bytes.length < LEAST_TO_SHED || journalFile) return snapshot;
  const nothing = Buffer.alloc(0);
  return { ...snapshot, bytes: nothing, document: { text: nothing }, shed: digestOfFile(bytes) };
}

/** The snapshot with a text again, where one is needed. `saved` gives its data. */
export function regained(file: string, snapshot: Snapshot, { bytes }: Sighting, saved: () => Composite): Snapshot {
  const { text } = decode(bytes ?? Buffer.alloc(0), file);
  // An emptied `bytes` must not pass for the contents of an empty file.
  const known = { ...snapshot, bytes: Buffer.alloc(0), shed: undefined };
  if (digestOfFile(bytes) === snapshot.shed) return { ...known, bytes, document: { text } };
  return skipBlank(text, 0) < text.length ? known : { ...known, document: withValue(text, saved(), false) };
}
