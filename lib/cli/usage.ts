/** The numbers of sysexits.h and of the shells, which few commands use for themselves. */
export const Exit = { usage: 64, failure: 74, busy: 75, notRunnable: 126, notFound: 127 } as const;

export class UsageError extends Error {}

export const HELP = `Usage:
  fslatch run [options] <path> -- <command> [argument…]
      Runs the command, with no shell, while holding the lock of <path>.
      --shared           take a read lock
      --timeout <time>   give up after this long: 500ms, 10s, 2m or 1h (a bare number is milliseconds)
      --no-wait          give up at once if the lock is held
      --reason <text>    what others see as the reason; the default is the command's name

  fslatch status <path> [--json]
      Says who holds the lock of <path>.

  fslatch doctor [folder]
      Reports the engine, and tries locks and holes in the folder (by default the current one).

  fslatch --help | --version

Exit status: that of the command for run; ${Exit.busy} if the lock was not had; ${Exit.notRunnable} or ${Exit.notFound} if the command could not start;
${Exit.usage} for wrong usage; 1 if a check of doctor fails; ${Exit.failure} for any other failure.`;
