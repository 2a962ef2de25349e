import { execFileSync, spawnSync } from 'node:child_process';
import os from 'node:os';
import { onTestFinished } from 'vitest';
import { scratchFolder } from './index.ts';

export const canMount = spawnSync('unshare', ['--mount', 'mount', '-t', 'tmpfs', 'tmpfs', os.tmpdir()]).status === 0;

/** A folder on a disk of its own, of a size such as '64k', until the test ends. */
export function mountSmallDisk(size) {
  const folder = scratchFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${size},mode=700`, 'tmpfs', folder]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', folder]));
  return folder;
}
