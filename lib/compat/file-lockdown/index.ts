// The API of file-lockdown, on the locked file operations. There is no server: the locks themselves span processes.
import * as operations from './operations.js';

export * from './operations.js';

/** The same operations. In the real package these bypass the server, and with it the other processes' locks. */
export const directly = { ...operations };

/** Accepted and unused: every write is flushed before its callback, and no port is opened. */
export const options = { enableSyncWrites: false, ipc_port: 8021, ipc_host: 'localhost' };

export default { ...operations, directly, options };
