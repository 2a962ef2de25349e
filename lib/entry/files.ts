export type { FileData, WriteOptions } from '../atomic/index.js';
export { writeFileAtomic, writeFileAtomicSync } from '../atomic/index.js';
