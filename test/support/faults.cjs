// Inside an actor: counts the calls of node:fs and of the addon, and makes the Nth go wrong.
// It wraps them from outside, so the product has no hooks for tests.
const fs = require('node:fs');

const FS_CALLS =
  `access appendFile chmod chown close copyFile fchmod fchown fdatasync fstat fsync ftruncate futimes link
  lstat mkdir open read readFile readdir readlink realpath rename rm rmdir stat truncate unlink utimes write writeFile
  writev`.split(/\s+/);

module.exports = (emit) => {
  let plan;
  let calls = [];
  let installed = false;
  let inside = false;

  /** Returns the error that this call is to fail with, if any. */
  function visit(name, args) {
    if (!plan || (plan.only && !plan.only.includes(name))) return undefined;
    if (typeof args[0] === 'string' && /^\/(proc|etc)\//.test(args[0])) return undefined;
    calls.push({ name, args: args.filter((arg) => typeof arg === 'string' || typeof arg === 'number').slice(0, 3) });
    const { at, times = 1, action, code = 'EIO' } = plan;
    if (!(calls.length >= at && calls.length < at + times)) return undefined;
    if (action === 'fail') return Object.assign(new Error(`${code}: injected, ${name}`), { code, syscall: name });
    emit('fault', calls.at(-1));
    process.kill(process.pid, action === 'stop' ? 'SIGSTOP' : 'SIGKILL');
    return undefined;
  }

  function wrap(name, real, takesCallback) {
    function wrapper(...args) {
      if (inside) return real.apply(this, args);
      const error = visit(name, args);
      // The system frees the descriptor even when close reports an error.
      if (error && name === 'close') guarded(() => fs.closeSync(args[0]));
      if (error && takesCallback) return process.nextTick(args.at(-1), error);
      if (error) throw error;
      return guarded(() => real.apply(this, args));
    }
    Object.defineProperties(wrapper, Object.getOwnPropertyDescriptors(Object.assign({}, real)));
    if (real.native) wrapper.native = wrap(name, real.native, takesCallback);
    return wrapper;
  }

  /** Some calls of node:fs are built from others, and must count once. */
  function guarded(call) {
    inside = true;
    try {
      return call();
    } finally {
      inside = false;
    }
  }

  function install() {
    installed = true;
    // Loading a layer reads files too, and those calls are not the ones to count.
    Object.values(require('fslatch'));
    for (const name of FS_CALLS) {
      fs[name] = wrap(name, fs[name], true);
      fs[`${name}Sync`] = wrap(name, fs[`${name}Sync`], false);
    }
    const addon = Object.values(require.cache).find(({ filename }) => filename?.endsWith('.node'))?.exports ?? {};
    for (const [name, real] of Object.entries(addon)) {
      if (typeof real === 'function' && plan.addon) addon[name] = wrap(`addon.${name}`, real, false);
    }
  }

  return {
    /**
     * Starts counting. Before call number `at` (from 1), `action` happens: 'fail' with `code` (for `times` calls in a
     * row), 'kill', or 'stop' (SIGSTOP); the last two emit 'fault' first. `only` lists the calls that count, and
     * `addon: true` in an actor's first plan counts the addon's too. An empty plan just records.
     */
    arm(newPlan = {}) {
      plan = newPlan;
      if (!installed) install();
      calls = [];
    },
    /** Runs a test's own calls without counting them. */
    uncounted: guarded,
    /** Stops counting, and returns the calls that were made. */
    disarm() {
      plan = undefined;
      return calls;
    },
  };
};
