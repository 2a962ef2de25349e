// The white space, commas and comments between members, and which member each part belongs to.
import { COMMA, commentEnd, isBreak, isSpace, type Members, skipBlank } from './scan.js';
import type { Setting, Style } from './style.js';

/** What stands between one member, or the opening bracket, and the next member or the closing bracket. */
export interface Gap {
  beforeComma: string;
  comma: boolean;
  /** The rest of the line, if the line ends here. It belongs to the member before. */
  trail: string;
  /** All from the line break on. It belongs to the member after. */
  lead: string;
}

export const hasComment = (blank: string): boolean => blank.includes('/');
const hasBreak = (blank: string): boolean => /[\r\n]/.test(blank);

/** Whether whatever followed `blank` on its line would be commented out. */
export function endsInLineComment(blank: string): boolean {
  const last = hasComment(blank) ? [...blank.matchAll(/\/\/[^\r\n]*|\/\*[\s\S]*?\*\//g)].at(-1) : undefined;
  return last?.[0].startsWith('//') === true && last.index + last[0].length === blank.length;
}

function indentAfter(blank: string): string | undefined {
  const start = Math.max(blank.lastIndexOf('\n'), blank.lastIndexOf('\r')) + 1;
  return start === 0 ? undefined : /^[ \t]*/.exec(blank.slice(start))?.[0];
}

/** The gap before member `index`. One past the last member gives the gap before the closing bracket. */
export function gapBefore(members: Members, index: number): Gap {
  const { text } = members;
  const start = index === 0 ? members.open + 1 : members.end(index - 1);
  const end = index === members.count ? members.close : members.start(index);
  const mark = skipBlank(text, start);
  const comma = text[mark] === COMMA;
  const rest = comma ? mark + 1 : start;
  let [lineEnd, lastComment] = [rest, rest];
  while (lineEnd < end && !isBreak(text[lineEnd])) {
    if (isSpace(text[lineEnd])) lineEnd++;
    else lineEnd = lastComment = commentEnd(text, lineEnd);
  }
  if (lineEnd === end) lineEnd = index === members.count ? lastComment : rest;
  return {
    beforeComma: comma ? text.toString('utf8', start, mark) : '',
    comma,
    trail: text.toString('utf8', rest, lineEnd),
    lead: text.toString('utf8', lineEnd, end),
  };
}

/** The look of the members of one object or array, for new ones to follow. */
export interface Habits extends Setting {
  /** What precedes the first member, and what precedes the others. */
  firstLead: string;
  lead: string;
  /** What precedes the closing bracket. */
  closing: string;
}

export function habitsOf(members: Members, style: Style, around: Setting): Habits {
  const { count } = members;
  const last = gapBefore(members, count);
  if (count === 0) {
    const outer = indentAfter(last.lead) ?? around.indent;
    const indent = outer === undefined ? undefined : outer + style.unit;
    const lead = indent === undefined ? style.space : style.newline + indent;
    const closing = outer === undefined || hasBreak(last.lead) ? last.lead : style.newline + outer;
    return {
      indent,
      trailingComma: around.trailingComma && indent !== undefined,
      firstLead: indent === undefined ? '' : lead,
      lead,
      closing,
    };
  }
  const plain = (blank: string, inline: string): string => {
    const indent = indentAfter(blank);
    return indent !== undefined ? style.newline + indent : hasComment(blank) ? inline : blank;
  };
  const firstLead = plain(gapBefore(members, 0).lead, '');
  const lead = count > 1 ? plain(gapBefore(members, count - 1).lead, style.space) : firstLead || style.space;
  return { indent: indentAfter(lead), trailingComma: last.comma, firstLead, lead, closing: last.lead };
}
