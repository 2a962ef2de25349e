// The pure-JS engine, and the records and rules that the native engine shares with it.
export * from './contender.js';
export * from './contract.js';
export { jsDescriptors } from './descriptors.js';
export { judge } from './identity.js';
export * from './lock-directory.js';
export * from './record.js';
export { readRoom, removeRoom } from './room.js';
export { GONE, Seat, writeText } from './seat.js';
export * from './sharing.js';
