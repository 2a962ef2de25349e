import { mixmix } from './index.js';

export = mixmix;
