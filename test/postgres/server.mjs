// A throwaway PostgreSQL on loopback, for the tests and the benchmark.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';

const DEBIAN = '/usr/lib/postgresql';

/** The folder of the server's programs, if they are installed. */
export function findPostgres() {
  const versions = fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const folders = [...versions.map((version) => `${DEBIAN}/${version}/bin`), ...process.env.PATH.split(path.delimiter)];
  return folders.find((folder) => fs.existsSync(path.join(folder, 'initdb')));
}

/** The server refuses to run as root. */
function owner() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return { uid: id('-u'), gid: id('-g') };
}

async function freePort() {
  const probe = net.createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

export async function startPostgres(settings = {}) {
  const programs = findPostgres();
  if (!programs) throw new Error('PostgreSQL is not installed; on Debian, run: scripts/need-packages.sh postgresql');
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'fslatch-postgres-'));
  const how = { ...owner(), cwd: folder };
  if (how.uid) fs.chownSync(folder, how.uid, how.gid);
  execFileSync(`${programs}/initdb`, ['-D', folder, '-U', 'postgres', '-A', 'trust', '--no-sync', '--no-locale'], how);
  const port = await freePort();
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
  const flags = Object.entries(all).map(([name, value]) => `--${name}=${value}`);
  let child;
  let exited;
  let log = '';
  let logWriter;
  function abandon() {
    child.kill('SIGQUIT');
    if (logWriter) process.kill(logWriter, 'SIGKILL');
    logWriter = undefined;
    return exited;
  }

  const server = {
    port,
    folder,
    url: (user = 'postgres', at = port) => `postgres://${user}@127.0.0.1:${at}/postgres`,
    log: () => log,
    /** Runs one statement as the superuser, and gives its rows. */
    async query(text, values) {
      const client = new pg.Client(server.url());
      await client.on('error', () => {}).connect();
      return (await client.query(text, values).finally(() => client.end())).rows;
    },
    async start() {
      child = spawn(`${programs}/postgres`, ['-D', folder, ...flags], { ...how, stdio: ['ignore', 'ignore', 'pipe'] });
      child.stderr.on('data', (chunk) => (log += chunk));
      exited = once(child, 'exit');
      while (!(await server.query('select').catch(() => null))) {
        if (child.exitCode !== null) throw new Error(`PostgreSQL did not start\n${log}`);
        await setTimeout(20);
      }
    },
    /** An orderly shutdown. */
    stop: () => child.kill('SIGINT') && exited,
    /** A shutdown that writes nothing, so that the next start has to recover. */
    crash: abandon,
    /** Makes the next crash forget every commit that was not flushed, as a power cut would. */
    async freezeLogWriter() {
      const find = () => server.query("select pid from pg_stat_activity where backend_type = 'walwriter'");
      while (!logWriter) logWriter = (await find())[0]?.pid;
      process.kill(logWriter, 'SIGSTOP');
    },
    async remove() {
      process.off('exit', abandon);
      await server.crash();
      fs.rmSync(folder, { recursive: true, force: true });
    },
  };
  process.on('exit', abandon);
  await server.start();
  return server;
}
