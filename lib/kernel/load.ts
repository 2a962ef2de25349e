import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { codedError, messageOf, outOfRange } from '../base/index.js';
import { type Addon, INTERFACE_VERSION } from './addon.js';

/** This file, or the bundle that holds it. Each of the two names exists in only one module format. */
function thisFile(): string {
  if (typeof __filename === 'string') return __filename;
  // @ts-expect-error: the types are checked as CommonJS.
  const url: string | undefined = import.meta.url;
  if (!url) throw new Error('the bundle that holds fslatch has neither __filename nor import.meta.url');
  return createRequire(url)('node:url').fileURLToPath(url);
}

/** Linux maps a truncated library without complaint, and kills the process that touches the missing part. */
function isCutShort(binary: string): boolean {
  const header = Buffer.alloc(64);
  const fd = fs.openSync(binary, 'r');
  try {
    fs.readSync(fd, header);
    if (header.toString('latin1', 0, 6) !== '\x7fELF\x02\x01') return false;
    // The table of sections comes last in a 64-bit ELF file.
    const end = header.readUInt32LE(40) + header.readUInt16LE(58) * header.readUInt16LE(60);
    return fs.fstatSync(fd).size < end;
  } finally {
    fs.closeSync(fd);
  }
}

function findAddon(): Addon {
  const file = thisFile();
  const load = createRequire(file);
  const folder = path.dirname(file);
  let binary = path.join(folder, 'fslatch.node');
  if (!fs.existsSync(binary)) {
    // A bundle must not take the addon of whatever package it happens to sit in, so ours is looked up by name.
    const manifest = load.resolve('fslatch/package.json');
    binary = createRequire(manifest)('node-gyp-build').resolve(path.dirname(manifest));
  }
  if (isCutShort(binary)) throw new Error(`${binary}: the file is cut short`);
  const found: Addon = load(binary);
  if (found.interfaceVersion !== INTERFACE_VERSION) throw new Error(`${binary}: it belongs to another release`);
  return found;
}

const asked = process.env.FSLATCH_ENGINE || undefined;

function choose(): { addon?: Addon; whyNoAddon?: string } {
  if (asked === 'js') return {};
  if (asked !== undefined && asked !== 'native') throw outOfRange('FSLATCH_ENGINE', '"native" or "js"', asked);
  try {
    return { addon: findAddon() };
  } catch (cause) {
    const whyNoAddon = messageOf(cause)
      .trim()
      .replace(/\s*\n\s*/g, '; ');
    if (asked === undefined) return { whyNoAddon };
    const message = `FSLATCH_ENGINE=native, but the addon did not load (${whyNoAddon}); reinstall fslatch, or unset it`;
    throw codedError('ENOADDON', message, { cause });
  }
}

const chosen = choose();

/** Only for use when `engine` is 'native'. */
export const addon = chosen.addon as Addon;

/**
 * Which engine this process uses: the kernel's locks through the addon, or the pure-JavaScript fallback.
 * `FSLATCH_ENGINE=js` forces the fallback, and `FSLATCH_ENGINE=native` makes a missing addon an error.
 */
export const engine: 'native' | 'js' = chosen.addon ? 'native' : 'js';

/** Whether falling back is forbidden. */
export const nativeRequired: boolean = asked === 'native';

/** Why the addon did not load. Undefined if it did, or if the fallback was asked for. */
export const whyNoAddon: string | undefined = chosen.whyNoAddon;
