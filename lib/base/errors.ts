/** An error with a stable `code` for programs and a message for people. */
export type CodedError<Details extends object = object> = Error & { code: string } & Details;

/** Makes an error whose message starts with its code, as those of `node:fs` do. */
export function codedError<Details extends object>(
  code: string,
  message: string,
  details?: Details,
): CodedError<Details> {
  return Object.assign(new Error(`${code}: ${message}`), { code }, details);
}

/** The `code` of anything that was thrown, if it has one. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
