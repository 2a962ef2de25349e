// Writes an object or array whose members have come, gone or moved.
import { NEW } from '../changes/delta.js';
import { endsInLineComment, type Gap, gapBefore, type Habits, hasComment } from './gaps.js';
import type { Output } from './output.js';
import type { Members } from './scan.js';

const NO_GAP: Gap = { beforeComma: '', comma: true, trail: '', lead: '' };

/**
 * `sources` has, for each member to be, its index before or NEW; `writeMember` writes one. A member takes along the
 * comments above it and on its line. When it goes, those above it stay, for they may speak of more than the member.
 */
export function rearrange(
  members: Members,
  sources: readonly number[],
  habits: Habits,
  newline: string,
  output: Output,
  writeMember: (position: number) => void,
): void {
  const { count } = members;
  const orphans = orphanedComments(members, sources);
  let inComment = false;
  function writeBlank(blank: string): void {
    if (inComment && blank !== '' && !/^[\r\n]/.test(blank)) output.write(newline);
    if (blank !== '') inComment = endsInLineComment(blank);
    output.write(blank);
  }
  function endComment(): void {
    if (inComment) output.write(newline);
    inComment = false;
  }
  function finishMember(source: number, comma: boolean): void {
    const gap = source === NEW ? NO_GAP : gapBefore(members, source + 1);
    if (comma || hasComment(gap.beforeComma)) writeBlank(gap.beforeComma);
    if (comma) output.write(',');
    writeBlank(gap.trail);
  }

  output.copy(members.open, members.open + 1);
  writeBlank(gapBefore(members, 0).trail);
  for (let position = 0; position < sources.length; position++) {
    const source = sources[position] as number;
    const previous = position === 0 ? undefined : sources[position - 1];
    if (previous !== undefined && previous !== NEW && source === previous + 1) {
      output.copy(members.end(previous), members.start(source));
    } else {
      if (previous !== undefined) finishMember(previous, true);
      const own = source === NEW ? '' : gapBefore(members, source).lead;
      const fits = source !== NEW && (source === 0) === (position === 0);
      orphans.get(source)?.forEach(writeBlank);
      writeBlank(fits || hasComment(own) ? own : position === 0 ? habits.firstLead : habits.lead);
      endComment();
    }
    writeMember(position);
  }
  if (sources.length > 0) finishMember(sources.at(-1) as number, habits.trailingComma);
  orphans.get(count)?.forEach(writeBlank);
  if (sources.length > 0 || inComment || orphans.has(count) || hasComment(habits.closing)) writeBlank(habits.closing);
  endComment();
  output.copy(members.close, members.close + 1);
}

/** The comments above members that are gone, by the index of the next member that stays. */
function orphanedComments(members: Members, sources: readonly number[]): Map<number, string[]> {
  const stays = new Uint8Array(members.count + 1).fill(1, members.count);
  for (const source of sources) if (source !== NEW) stays[source] = 1;
  const orphans = new Map<number, string[]>();
  let comments: string[] = [];
  for (let index = 0; index < stays.length; index++) {
    if (!stays[index]) {
      const { lead } = gapBefore(members, index);
      if (hasComment(lead)) comments.push(lead.trimEnd());
    } else if (comments.length > 0) {
      orphans.set(index, comments);
      comments = [];
    }
  }
  return orphans;
}
