import { persistent } from './index.js';

export = persistent;
