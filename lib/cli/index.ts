#!/usr/bin/env node
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, messageOf } from '../base/index.js';
import { doctor } from './doctor.js';
import { run } from './run.js';
import { status } from './status.js';
import { Exit, HELP, UsageError } from './usage.js';

function version(): string {
  const manifest = path.join(path.dirname(fs.realpathSync(process.argv[1] as string)), '../../../package.json');
  return JSON.parse(fs.readFileSync(manifest, 'utf8')).version;
}

async function main([command, ...args]: string[]): Promise<number> {
  const ownArgs = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  if ([command, ...ownArgs].some((arg) => arg === '--help' || arg === '-h')) console.log(HELP);
  else if (command === '--version' || command === '-v') console.log(version());
  else if (command === 'run') return run(args);
  else if (command === 'status') return status(args);
  else if (command === 'doctor') return doctor(args);
  else throw new UsageError(command === undefined ? 'no command was given' : `there is no command '${command}'`);
  return 0;
}

function fail(error: unknown): number {
  console.error(`fslatch: ${messageOf(error)}`);
  if (!(error instanceof UsageError) && !codeOf(error)?.startsWith('ERR_')) {
    return codeOf(error) === 'ETIMEDOUT' ? Exit.busy : Exit.failure;
  }
  console.error("Try 'fslatch --help'.");
  return Exit.usage;
}

main(process.argv.slice(2))
  .catch(fail)
  .then((code) => {
    process.exitCode = code;
  });
