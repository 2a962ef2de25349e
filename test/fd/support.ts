import fs from 'node:fs';
import path from 'node:path';
import { scratchFolder, spawnActor } from '../support/index.ts';

export function scratchFile(contents = '', name = 'data') {
  const file = path.join(scratchFolder(), name);
  fs.writeFileSync(file, contents);
  return file;
}

/** Opens `file` in an actor, as an object with the descriptor calls. Each is a separate owner of locks. */
export async function openIn(actor, file, flags = 'r+') {
  const fd = await actor.run(({ fs }, file, flags) => fs.openSync(file, flags), file, flags);
  const call =
    (name) =>
    (...args) =>
      actor.run(({ fslatch }, name, fd, args) => fslatch[name](fd, ...args), name, fd, args);
  const names = `tryLock unlock waitForLock waitForLockSync tryUpgradeLock waitForUpgradeLock waitForUpgradeLockSync
    downgradeLock punchHole punchHoleSync sparse sparseSync`.split(/\s+/);
  return {
    ...Object.fromEntries(names.map((name) => [name, call(name)])),
    actor,
    fd,
    close: () => actor.run(({ fs }, fd) => fs.closeSync(fd), fd),
    /** What others hold on a range: 'nothing', 'shared' or 'exclusive'. This owner must hold none of it. */
    sees: (offset = 0, length = 0, kind = 'range') =>
      actor.run(
        ({ fslatch }, fd, offset, length, kind) => {
          for (const shared of [false, true]) {
            if (!fslatch.tryLock(fd, offset, length, { shared, kind })) continue;
            fslatch.unlock(fd, offset, length, { kind });
            return shared ? 'shared' : 'nothing';
          }
          return 'exclusive';
        },
        fd,
        offset,
        length,
        kind,
      ),
  };
}

/** `count` owners of one new file, each in its own process. */
export async function owners(count, options) {
  const file = scratchFile();
  const all = await Promise.all(Array.from({ length: count }, async () => openIn(await spawnActor(options), file)));
  return Object.assign(all, { file });
}

/** Whether an owner's locks merge and split as POSIX says. On Windows each is an object of its own. */
export async function locksMerge(owner) {
  await owner.tryLock(9000, 1);
  const merged = await owner.tryLock(9000, 1);
  await owner.unlock(9000, 1);
  return merged;
}
