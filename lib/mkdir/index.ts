// The pure-JS engine, and the records and rules that the native engine shares with it.
export * from './annex.js';
export { checksum } from './checksum.js';
export * from './contender.js';
export * from './contract.js';
export { jsDescriptors } from './descriptors.js';
export { attemptDirectory } from './directory-hold.js';
export { judge, parseIdentity, self } from './identity.js';
export { clearBareDirectory, judgeBareDirectory } from './lock-directory.js';
export { pollDelay } from './pace.js';
export * from './record.js';
export { writeText } from './seat.js';
export * from './sharing.js';
