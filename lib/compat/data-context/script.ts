// For a plain script tag. Pages written for data-context look for it in the global `modules`.
import dataContext from './browser.js';

const scope = globalThis as { modules?: Record<string, unknown> };
scope.modules ??= {};
scope.modules['data-context'] = dataContext;
