import { codeOf } from '../../base/index.js';
import type { Steps } from '../../steps/index.js';
import { journalPath } from '../journal/format.js';
import type { Composite } from '../json.js';
import { decode } from '../text/encoding.js';
import { withValue } from '../text/rewrite.js';
import { readBytes, readJournal, stampOf } from './files.js';
import { regained, shed } from './shed.js';
import { interpret, type News, type Sighting, type Snapshot } from './snapshot.js';

/**
 * Whether the file has moved on is decided by its bytes, never by its stamp alone. The one exception is safe: while a
 * journal lasts, no store replaces the file without saying so in it, and an edit that the stamp hides is found by the
 * fold, which is `thorough`.
 *
 * The journal is read first. Without the lock, a fold may come in between, and then the file is the newer of the two.
 */
function* look(file: string, known: Snapshot | undefined, thorough: boolean): Steps<Sighting> {
  const journalFile = yield* readJournal(journalPath(file), known?.journalFile?.journal);
  const stamp = yield* stampOf(file);
  const journal = journalFile?.journal;
  const vouchedFor = !thorough && journal && !journal.fold && journal.header === known?.log?.header;
  const bytes = vouchedFor && stamp.text === known?.stamp.text ? known.bytes : yield* readBytes(file, known?.bytes);
  return { stamp, bytes, journalFile };
}

function* isJournalAsSeen(file: string, { journalFile }: Sighting): Steps<boolean> {
  const seen = journalFile?.journal;
  return !seen || (yield* readJournal(journalPath(file), seen))?.journal === seen;
}

function* read(
  file: string,
  known: Snapshot | undefined,
  thorough: boolean,
  saved?: () => Composite,
): Steps<[Sighting, News | undefined]> {
  for (;;) {
    const seen = yield* look(file, known, thorough);
    // A file that does not fit its journal has been edited, unless the journal has moved on while we read.
    try {
      const news = interpret(file, seen, known?.shed && saved ? regained(file, known, seen, saved) : known);
      if (news?.snapshot.faithful || (yield* isJournalAsSeen(file, seen))) return [seen, news];
    } catch (error) {
      if (codeOf(error) !== 'ECORRUPT' || (yield* isJournalAsSeen(file, seen))) throw error;
    }
  }
}

/** `saved` gives the data of `known`. */
export function* readAgain(file: string, known: Snapshot, thorough: boolean, saved: () => Composite): Steps<News> {
  return (yield* read(file, known, thorough, saved))[1] as News;
}

/** `defaults` becomes the live data if the file has none, so it must be a copy. */
export function* readFirst(file: string, defaults: Composite, compact: boolean): Steps<News & { value: Composite }> {
  const [seen, news] = yield* read(file, undefined, true);
  if (news && compact && news.snapshot.document.text.length === 2) news.snapshot.document.compact = true;
  if (news) return { ...news, snapshot: shed(news.snapshot), value: news.value as Composite };
  const { text, encoding } = decode(seen.bytes ?? Buffer.alloc(0), file);
  const document = withValue(text, defaults, compact);
  return { snapshot: { ...seen, document, encoding, log: undefined, faithful: false, spent: false }, value: defaults };
}
