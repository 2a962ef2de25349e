// For a plain script tag.
import { mixmix } from './index.js';

Object.assign(globalThis, { mixmix });
