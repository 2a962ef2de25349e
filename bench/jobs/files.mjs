import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { writeFile as atomically } from 'atomically';
import writeFileAtomic from 'write-file-atomic';
import { now, ours, timeEach } from '../support.mjs';

const fslatch = ours('fslatch');
const DATA = Buffer.alloc(4096, 'x');

const each = (count, write) => (folder) => timeEach(count, () => write(path.join(folder, 'data')));

async function flush(file) {
  const handle = await fs.promises.open(file, 'r');
  await handle.sync();
  await handle.close();
}

/** The peers flush the file but not its folder, so a power cut may undo a write that they have reported. */
const durably = (write) => async (file) => {
  await write(file, DATA);
  await flush(path.dirname(file));
};

/** Milliseconds to stream 256 MiB in the chunks that `fs.createReadStream` gives. */
const streaming = (write) => async (folder) => {
  const chunks = Array(4096).fill(Buffer.alloc(65_536, 'x'));
  const start = now();
  await write(path.join(folder, 'data'), chunks);
  return (now() - start) / 1000;
};

export default [
  {
    id: 'files-atomic',
    name: 'writeFileAtomic of 4 KB, file and folder flushed',
    unit: 'µs',
    atLeast: 1,
    contenders: {
      fslatch: each(200, (file) => fslatch.writeFileAtomic(file, DATA)),
      'write-file-atomic': each(200, durably(writeFileAtomic)),
      atomically: each(200, durably(atomically)),
    },
  },
  {
    id: 'files-atomic-unflushed',
    name: 'writeFileAtomic of 4 KB, nothing flushed',
    unit: 'µs',
    atLeast: 1.5,
    contenders: {
      fslatch: each(500, (file) => fslatch.writeFileAtomic(file, DATA, { fsync: false })),
      'write-file-atomic': each(500, (file) => writeFileAtomic(file, DATA, { fsync: false })),
      atomically: each(500, (file) => atomically(file, DATA, { fsync: false })),
    },
  },
  {
    id: 'files-locked',
    name: 'writeFileLocked of 4 KB, against the same write with no lock',
    unit: 'µs',
    atLeast: 0.87,
    contenders: {
      fslatch: each(200, (file) => fslatch.writeFileLocked(file, DATA)),
      writeFileAtomic: each(200, (file) => fslatch.writeFileAtomic(file, DATA)),
    },
  },
  {
    id: 'files-stream',
    name: 'createLockedWriteStream of 256 MiB',
    unit: 'ms',
    atLeast: 0.91,
    contenders: {
      fslatch: streaming((file, chunks) => pipeline(chunks, fslatch.createLockedWriteStream(file))),
      'createWriteStream + fsync': streaming(async (file, chunks) => {
        await pipeline(chunks, fs.createWriteStream(file));
        await flush(file);
      }),
    },
  },
];
