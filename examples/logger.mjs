// Several processes write multi-line entries to one log, and no entry is ever split by another's.
//   node examples/logger.mjs [log file]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open, readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { unlock, waitForLock } from 'fslatch';

const [file = 'example.log', name] = process.argv.slice(2);

async function writeEntries() {
  // 'a+' and not 'a', because Windows cannot lock a file that is open only for appending.
  const log = await open(file, 'a+');
  for (let entry = 1; entry <= 50; entry++) {
    await waitForLock(log, { timeout: 30_000 });
    try {
      await log.write(`${name}: entry ${entry} begins\n`);
      await log.write(`${name}: entry ${entry} ends\n`);
    } finally {
      unlock(log);
    }
  }
  await log.close();
}

if (name) await writeEntries();
else {
  const writers = ['web', 'mail', 'cron'].map((each) => fork(fileURLToPath(import.meta.url), [file, each]));
  await Promise.all(writers.map((writer) => once(writer, 'exit')));
  const text = await readFile(file, 'utf8');
  console.log(`${text.match(/^(.+) begins\n\1 ends$/gm).length} of ${text.match(/begins/g).length} entries are whole`);
}
