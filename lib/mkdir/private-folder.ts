import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { codedError } from '../base/index.js';
import { io, quietly, type Steps, tolerate } from '../steps/index.js';
import { removeRoom } from './room.js';

const MOST_ROOMS_SWEPT = 50;
let swept = false;

/** This user's folder for descriptor locks, made if need be. */
export function* privateFolder(stale: number): Steps<string> {
  const user = process.geteuid?.();
  // Not TMPDIR, which differs between a shell, cron and a service, and would let each take the same lock.
  const base = user !== undefined && fs.existsSync('/tmp') ? '/tmp' : os.tmpdir();
  const folder = path.join(base, `fslatch-1-${user ?? 'user'}`);
  if (!(yield* io.lstat(folder))) yield* tolerate(io.mkdir(folder, 0o700), 'EEXIST');
  const found = yield* io.lstat(folder);
  if (!found?.isDirectory() || (user !== undefined && (found.uid !== user || (found.mode & 0o022) !== 0))) {
    const message = `'${folder}' must be a directory that only this user can write to; remove it, or correct its access`;
    throw codedError('EFOREIGNLOCK', message, { path: folder });
  }
  if (!swept) {
    swept = true;
    // The dead leave rooms for files that may never be locked again.
    for (const room of (yield* io.readdir(folder)).slice(0, MOST_ROOMS_SWEPT)) {
      yield* quietly(removeRoom(path.join(folder, room), stale));
    }
  }
  return folder;
}
