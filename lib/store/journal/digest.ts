import type nodeCrypto from 'node:crypto';
import { createRequire } from 'node:module';

let crypto: typeof nodeCrypto | undefined;

// Loading it takes milliseconds, and only a journal needs it.
function loadCrypto(): typeof nodeCrypto {
  crypto ??= createRequire(process.execPath)('node:crypto') as typeof nodeCrypto;
  return crypto;
}

/** The first 64 bits of the SHA-256, in hex. */
export function digest(data: string | Uint8Array): string {
  return loadCrypto().createHash('sha256').update(data).digest('hex').slice(0, 16);
}

export function randomId(): string {
  return loadCrypto().randomBytes(8).toString('hex');
}
