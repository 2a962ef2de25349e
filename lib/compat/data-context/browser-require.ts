// For a bundler that meets `require`.
import dataContext from './browser.js';

export = dataContext;
