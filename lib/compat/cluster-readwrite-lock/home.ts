// The folder of one cluster's locks and options. Primary and workers each work out the same name, with no messages.
import type { Cluster } from 'node:cluster';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { writeFileAtomicSync } from '../../atomic/index.js';
import { codedError, codeOf } from '../../base/index.js';
import { withLockSync } from '../../path/index.js';

export type ClusterLike = Partial<Pick<Cluster, 'isWorker' | 'workers'>>;

export interface SharedOptions {
  timeout?: number | undefined;
  maxPending?: number | undefined;
}

const OPTIONS = 'options.json';

// Read at once: a worker gets another parent when its primary dies.
const parentId = process.ppid;
let home: string | undefined;

function temporaryFolder(): string {
  if (process.platform === 'win32') return os.tmpdir();
  // A worker that was forked with its own TMPDIR must still meet the others.
  try {
    fs.accessSync('/tmp', fs.constants.W_OK);
    return '/tmp';
  } catch {
    return os.tmpdir();
  }
}

/** Containers that share a folder may have primaries with the same process id. */
function namespaceId(): string {
  try {
    return fs.readlinkSync('/proc/self/ns/pid').replace(/\D/g, '');
  } catch {
    return '0';
  }
}

function makePrivateFolder(folder: string): void {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = fs.lstatSync(folder);
  // Anyone can guess the name, and whoever owns the folder can remove locks from it.
  if (stats.isDirectory() && stats.uid === (process.geteuid?.() ?? stats.uid)) return;
  const message = `'${folder}' is not a folder of this user; remove it, and run primary and workers as one user`;
  throw codedError('EFOREIGNLOCK', message, { path: folder });
}

function keepHouse(folder: string, cluster: ClusterLike): void {
  const alone = () => Object.values(cluster.workers ?? {}).every((worker) => worker?.isDead());
  // They would be those of a killed primary that had this process id.
  if (alone()) fs.rmSync(path.join(folder, OPTIONS), { force: true });
  process.on('exit', () => {
    try {
      fs.rmSync(path.join(folder, OPTIONS), { force: true });
      // Workers outlive their primary by a moment, and their locks must too.
      if (alone()) fs.rmSync(folder, { recursive: true });
      else fs.rmdirSync(folder);
    } catch {}
  });
}

export function homeOf(cluster: ClusterLike): string {
  if (home !== undefined) return home;
  const primaryId = cluster.isWorker ? parentId : process.pid;
  const folder = path.join(temporaryFolder(), `fslatch-cluster-v1-${namespaceId()}-${primaryId}`);
  makePrivateFolder(folder);
  if (!cluster.isWorker) keepHouse(folder, cluster);
  home = folder;
  return folder;
}

export function readOptions(folder: string): SharedOptions {
  const file = path.join(folder, OPTIONS);
  try {
    // Most clusters have no options, and an error is slow to make.
    return fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : {};
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return {};
    throw error;
  }
}

/** Sets the options that are given, for the whole cluster. */
export function changeOptions(folder: string, { timeout, maxPending }: SharedOptions): void {
  if (timeout === undefined && maxPending === undefined) return;
  const file = path.join(folder, OPTIONS);
  // JSON has no Infinity.
  const finite = (value: number | undefined) => value && Math.min(value, Number.MAX_SAFE_INTEGER);
  makePrivateFolder(folder);
  withLockSync(file, () => {
    const old = readOptions(folder);
    const next = { timeout: finite(timeout) ?? old.timeout, maxPending: finite(maxPending) ?? old.maxPending };
    writeFileAtomicSync(file, JSON.stringify(next), { fsync: false });
  });
}
