export { engine } from '../kernel/index.js';
