import { parseArgs } from 'node:util';
import { describeHolder, inspectLock, type LockStatus } from '../path/index.js';
import { UsageError } from './usage.js';

export function describeHolders({ holders }: LockStatus): string[] {
  return holders.length > 0 ? holders.map(describeHolder) : ['a holder that does not say who it is'];
}

export async function status(args: string[]): Promise<number> {
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: { json: { type: 'boolean' } } });
  const [path] = positionals;
  if (path === undefined || positionals.length > 1) throw new UsageError('status takes one path');
  const found = await inspectLock(path);
  if (values.json) console.log(JSON.stringify({ path, locked: found !== null, shared: false, holders: [], ...found }));
  else if (!found) console.log(`${path} is not locked`);
  else
    console.log(
      [`${path} is locked, ${found.shared ? 'shared' : 'exclusive'}, by`, ...describeHolders(found)].join('\n  '),
    );
  return 0;
}
