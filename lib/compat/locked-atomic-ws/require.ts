import getWriteStream from './index.js';

export = getWriteStream;
