import type childProcess from 'node:child_process';
import { createRequire } from 'node:module';
import { either, type Steps } from '../steps/index.js';
import { type Identity, self } from './identity.js';

// Covers the rounding of the system's answer.
const SLACK_MILLISECONDS = 2000;

function startTimeCommand(pid: number): [string, string[]] {
  if (process.platform !== 'win32') return ['ps', ['-o', 'lstart=', '-p', String(pid)]];
  const script = `(Get-CimInstance Win32_Process -Filter 'ProcessId=${pid}').CreationDate.ToUniversalTime().ToString('s')`;
  return ['powershell.exe', ['-NoProfile', '-NonInteractive', '-Command', script]];
}

/** When the process with this PID started, in milliseconds since 1970, or NaN if the system will not say. */
export function* askStartTime(pid: number): Steps<number> {
  // Loaded here because it is slow to load and seldom needed.
  const { execFile, spawnSync }: typeof childProcess = createRequire(process.execPath)('node:child_process');
  const [command, args] = startTimeCommand(pid);
  const env = { ...process.env, TZ: 'UTC', LC_ALL: 'C' };
  const options = { encoding: 'utf8', env, timeout: 10_000, windowsHide: true } as const;
  const answer = yield* either<string | null>(
    () => spawnSync(command, args, options).stdout,
    () => new Promise((resolve) => execFile(command, args, options, (_, stdout) => resolve(stdout))),
  );
  const time = answer?.trim();
  return time ? Date.parse(process.platform === 'win32' ? `${time}Z` : `${time} UTC`) : Number.NaN;
}

/**
 * Whether the PID of `who` is proven to belong to a later process, on a system without /proc.
 * This starts a program, so it is asked only about a holder that has gone silent.
 */
export function* pidWasReused(who: Identity): Steps<boolean> {
  return !self().hasProc && (yield* askStartTime(who.pid)) > who.start + SLACK_MILLISECONDS;
}
