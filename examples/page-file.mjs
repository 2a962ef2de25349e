// A file of fixed-size pages. Each page has a lock of its own, and a freed page gives its disk space back.
//   node examples/page-file.mjs [page file]
import { constants, open } from 'node:fs/promises';
import { punchHole, sparse, tryLock, unlock, waitForLock } from 'fslatch';

const PAGE = 64 * 1024;
const [path = 'example.pages'] = process.argv.slice(2);

// A lock belongs to the open file, so each process, or each task that must exclude another, opens it for itself.
const openPages = () => open(path, constants.O_RDWR | constants.O_CREAT);

async function withPage(file, number, shared, use) {
  await waitForLock(file, number * PAGE, PAGE, { shared });
  try {
    return await use(number * PAGE);
  } finally {
    unlock(file, number * PAGE, PAGE);
  }
}

const writePage = (file, number, bytes) => withPage(file, number, false, (at) => file.write(bytes, 0, PAGE, at));
const freePage = (file, number) => withPage(file, number, false, (at) => punchHole(file, at, PAGE));
const readPage = (file, number) =>
  withPage(file, number, true, async (at) => (await file.read(Buffer.alloc(PAGE), 0, PAGE, at)).buffer);

const [file, other] = [await openPages(), await openPages()];
await sparse(file);
for (let number = 0; number < 8; number++) await writePage(file, number, Buffer.alloc(PAGE, number + 1));

await withPage(file, 2, false, async () => {
  console.log(`while page 2 is written, another owner can lock it: ${tryLock(other, 2 * PAGE, PAGE)}`);
  console.log(`and meanwhile reads ${(await readPage(other, 3))[0]} from page 3`);
});

await file.sync();
const before = await file.stat();
await freePage(file, 5);
const after = await file.stat();
console.log(`page 5 now reads ${(await readPage(file, 5))[0]}, and the size is still ${after.size / PAGE} pages`);
console.log(`${((before.blocks - after.blocks) * 512) / 1024} KiB of disk were freed`);
await Promise.all([file.close(), other.close()]);
