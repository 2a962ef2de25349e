// Deliberately faulty versions of the package, to show that the checker notices.
const fs = require('node:fs');

/** The classic mistake: whoever has waited a while takes the holder for dead, and removes its lock. */
function lock(fslatch) {
  function acquireLockSync(file, options) {
    for (;;) {
      try {
        return fslatch.acquireLockSync(file, { ...options, timeout: 5 });
      } catch (error) {
        if (error.code !== 'ETIMEDOUT') throw error;
        for (const name of ['lock', 'lock.fsl1']) fs.rmSync(`${file}.${name}`, { recursive: true, force: true });
      }
    }
  }
  return { ...fslatch, acquireLockSync };
}

/** Reports success for an update that it never wrote. */
function write(fslatch) {
  const updateFileLocked = (file, fn, options) => fslatch.updateFileLocked(file, (old) => void fn(old), options);
  return { ...fslatch, updateFileLocked };
}

/** Leaves a descriptor open for each lock by name. */
function leak(fslatch) {
  class LockManager extends fslatch.LockManager {
    request(...args) {
      fs.openSync(__filename, 'r');
      return super.request(...args);
    }
  }
  return { ...fslatch, LockManager };
}

module.exports = { lock, write, leak };
