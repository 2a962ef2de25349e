import { Listener } from './index.js';

export = Listener;
