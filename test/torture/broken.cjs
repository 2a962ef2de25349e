// Deliberately faulty versions of the package, to show that the checker notices.
const fs = require('node:fs');

/** The classic mistake: whoever has waited a while takes the holder for dead, and goes ahead. */
function lock(fslatch) {
  async function withLock(file, fn, options) {
    const held = await fslatch.acquireLock(file, { ...options, timeout: 2 }).catch((error) => {
      if (error.code !== 'ETIMEDOUT') throw error;
    });
    try {
      return await fn();
    } finally {
      await held?.release();
    }
  }
  return { ...fslatch, withLock };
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
