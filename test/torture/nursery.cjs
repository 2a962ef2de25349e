// Keeps a few victims alive, by forking a process that has loaded the package and has never called it.
const VICTIMS = 3;

/** Returns only in a new victim, with its name. */
module.exports = function nursery(job, log, fslatch) {
  const { fork, wait } = require(job.fork);
  // Whatever is loaded at first use would otherwise be loaded in every victim.
  void [Object.values(fslatch), require('node:crypto'), require('node:os'), require('node:fs').promises, performance];
  void new AbortController().signal;
  const living = new Map();
  const { ppid } = process;
  for (let count = 1; process.ppid === ppid; count++) {
    const who = `${job.who}.${count}`;
    const pid = fork();
    if (pid === 0) {
      Object.defineProperty(process, 'pid', { value: Number(require('node:fs').readlinkSync('/proc/self')) });
      return who;
    }
    living.set(pid, who);
    if (living.size < VICTIMS) continue;
    const dead = wait();
    log({ type: 'gone', who: living.get(dead) });
    living.delete(dead);
  }
  process.exit(1);
};
