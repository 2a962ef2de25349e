function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** The error for an argument of the wrong type. `expected` completes "must be …". */
export function wrongType(name: string, expected: string, value: unknown): TypeError {
  const error = new TypeError(`"${name}" must be ${expected}, but is ${describe(value)}`);
  return Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
}

/** The error for an argument of the right type and a wrong value. `expected` completes "must be …". */
export function outOfRange(name: string, expected: string, value: unknown): RangeError {
  const error = new RangeError(`"${name}" must be ${expected}, but is ${describe(value)}`);
  return Object.assign(error, { code: 'ERR_OUT_OF_RANGE' });
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw wrongType(name, 'a function', value);
}

/** Accepts an object, or nothing. */
export function checkOptions(value: unknown, name = 'options'): void {
  if (value === undefined) return;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw wrongType(name, 'an object', value);
}

export function checkOptional(name: string, type: 'boolean' | 'string' | 'function', value: unknown): void {
  if (value !== undefined && typeof value !== type) throw wrongType(name, `a ${type}`, value);
}

export function checkInteger(name: string, value: unknown, least = 0, most = Number.MAX_SAFE_INTEGER): void {
  if (typeof value !== 'number') throw wrongType(name, 'a number', value);
  if (!Number.isInteger(value) || value < least || value > most) {
    throw outOfRange(name, `a whole number from ${least} to ${most}`, value);
  }
}

/** Accepts a time in milliseconds, `Infinity` too, or nothing. */
export function checkDuration(name: string, value: unknown): void {
  if (value === undefined) return;
  if (typeof value !== 'number') throw wrongType(name, 'a number of milliseconds', value);
  if (!(value >= 0)) throw outOfRange(name, '0 or more milliseconds', value);
}
