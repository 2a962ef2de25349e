import fs from 'node:fs';
import path from 'node:path';
import { perform, type Steps, type Surroundings } from './step.js';

// Linux's magic numbers for file systems that answer from this machine's kernel: ext2/3/4, XFS, Btrfs, tmpfs, ramfs,
// overlayfs, ZFS, F2FS and bcachefs. Any other is taken to be slow, which costs speed and nothing else.
const LOCAL_ON_LINUX = new Set([
  0xef53, 0x58465342, 0x9123683e, 0x01021994, 0x858458f6, 0x794c7630, 0x2fc12fc1, 0xf2f52010, 0xca451a4e,
]);

// Mounts come and go, so the question is asked again after a while.
const KEEP_MILLISECONDS = 5000;
const KEEP_FOLDERS = 1000;

const known = new Map<string, { local: boolean; until: number }>();
const asking = new Map<string, Promise<boolean>>();

async function askSystem(folder: string): Promise<boolean> {
  if (process.platform === 'win32') {
    // Node cannot tell a mapped network drive from a disk, so only the system drive counts.
    const real = await fs.promises.realpath(folder);
    return path.parse(real).root.toUpperCase() === `${process.env.SystemDrive ?? 'C:'}\\`.toUpperCase();
  }
  const { type } = await fs.promises.statfs(folder);
  if (process.platform === 'linux') return LOCAL_ON_LINUX.has(type >>> 0);
  // Elsewhere the numbers are handed out at boot, so compare with the root volume's.
  return type === (await fs.promises.statfs('/')).type;
}

function ask(folder: string): Promise<boolean> {
  let answer = asking.get(folder);
  if (!answer) {
    answer = askSystem(folder)
      .catch(() => false)
      .then((local) => {
        asking.delete(folder);
        if (known.size >= KEEP_FOLDERS) known.clear();
        known.set(folder, { local, until: performance.now() + KEEP_MILLISECONDS });
        return local;
      });
    asking.set(folder, answer);
  }
  return answer;
}

/**
 * Tells the async driver that the steps to come are in `folder` (an absolute path). While every folder that a run has
 * named is on a local disk, its metadata calls run inline. A run that names none sends them all to libuv's pool.
 */
export function workIn(folder: string): Steps {
  return perform<void>({
    sync() {},
    start(around: Surroundings, resolve) {
      const settle = (local: boolean): void => {
        // A caller's own `fs` may be anything, so its async forms are always used.
        around.local = local && around.local !== false && around.fs === fs;
        resolve();
      };
      const cached = known.get(folder);
      if (!cached) return void ask(folder).then(settle);
      // An old answer serves while the new one is fetched, so that a run in a known folder never has to wait here.
      if (cached.until < performance.now()) void ask(folder);
      settle(cached.local);
      return undefined;
    },
  });
}
