// An application of which only one copy runs. Start it twice; then kill the first and start it again.
//   node examples/single-instance.mjs [profile path]
import { inspectLock, tryAcquireLock } from 'fslatch';

const [profile = 'example-profile'] = process.argv.slice(2);

const lock = await tryAcquireLock(profile, { reason: 'example app' });
if (!lock) {
  const holder = (await inspectLock(profile))?.holders[0];
  console.log(`already running${holder ? ` as PID ${holder.pid} since ${holder.since.toLocaleTimeString()}` : ''}`);
  process.exit(1);
}

// An exit with status 0 releases the lock. Anything else leaves word for the next start.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(0));
lock.signal.addEventListener('abort', () => process.exit(2));

console.log(lock.recovered ? 'running; the last run crashed' : 'running');
process.stdin.resume();
