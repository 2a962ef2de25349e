// The folder that holds the ledgers: a small disk where one can be mounted. It is read here with node:fs alone.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { LEDGERS, openingState } from './common.cjs';

const PAGE = 4096;

export class Disk {
  constructor(folder) {
    this.folder = folder;
    this.ballast = path.join(folder, 'ballast');
    fs.mkdirSync(folder, { mode: 0o700 });
    const options = 'size=2m,nr_inodes=400,mode=700';
    this.isSmall = spawnSync('mount', ['-t', 'tmpfs', '-o', options, 'tmpfs', folder]).status === 0;
    for (const name of LEDGERS) fs.writeFileSync(this.#fileOf(name), JSON.stringify(openingState()));
  }

  #fileOf(name) {
    return path.join(this.folder, `${name}.json`);
  }

  /** Uses up the pages or the inodes, but for `spare` of them, so that calls fail at different depths. */
  fill(inodes, spare) {
    fs.mkdirSync(this.ballast);
    const { bavail, ffree } = fs.statfsSync(this.folder);
    try {
      if (!inodes) fs.writeFileSync(path.join(this.ballast, 'pages'), Buffer.alloc(Math.max(0, bavail - spare) * PAGE));
      else for (let count = spare; count < ffree; count++) fs.writeFileSync(path.join(this.ballast, `${count}`), '');
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error;
    }
  }

  drain() {
    fs.rmSync(this.ballast, { recursive: true, force: true });
  }

  /** The ledger with its journal's changes, by docs/store-format.md. A fold between the two reads does no harm. */
  read(name) {
    const file = this.#fileOf(name);
    const records = linesOf(`${file}.journal`).slice(1, -1);
    const state = JSON.parse(fs.readFileSync(file, 'utf8'));
    for (const record of records) {
      const { changes = [] } = JSON.parse(record.slice(record.indexOf(' ')));
      if (changes.some(({ path, value }) => path[0] === 'version' && value > state.version)) apply(state, changes);
    }
    return state;
  }

  /** Whatever is there besides the ledgers. */
  litter() {
    return fs.readdirSync(this.folder).filter((name) => !LEDGERS.includes(path.basename(name, '.json')));
  }

  unmount() {
    if (this.isSmall) spawnSync('umount', ['--lazy', this.folder]);
  }
}

function linesOf(file) {
  try {
    return fs.readFileSync(file, 'utf8').split('\n');
  } catch (error) {
    if (error.code === 'ENOENT') return [];
    throw error;
  }
}

function apply(state, changes) {
  const at = (keys) => keys.reduce((value, key) => value[key], state);
  for (const { path, value, index, remove, insert } of changes) {
    if (index === undefined) at(path.slice(0, -1))[path.at(-1)] = value;
    else at(path).splice(index, remove, ...insert);
  }
}
