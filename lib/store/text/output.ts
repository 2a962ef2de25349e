/** Builds a text from stretches of an older one and new strings. */
export class Output {
  length = 0;
  readonly #source: Buffer;
  /** A string, or two numbers in a row for a stretch. */
  readonly #pieces: (string | number)[] = [];

  constructor(source: Buffer) {
    this.#source = source;
  }

  copy(start: number, end: number): void {
    if (end <= start) return;
    const pieces = this.#pieces;
    if (pieces.at(-1) === start) pieces[pieces.length - 1] = end;
    else pieces.push(start, end);
    this.length += end - start;
  }

  write(text: string): void {
    if (text === '') return;
    this.#pieces.push(text);
    this.length += Buffer.byteLength(text);
  }

  /** Uses `spare` if the text fits. Otherwise it leaves room to grow, for when this one is the spare. */
  finish(spare?: Buffer): Buffer {
    const room = spare && spare.length >= this.length ? spare : Buffer.allocUnsafe(this.length + (this.length >> 6));
    const result = room.subarray(0, this.length);
    const pieces = this.#pieces;
    for (let index = 0, offset = 0; index < pieces.length; index++) {
      const piece = pieces[index] as string | number;
      if (typeof piece === 'string') offset += result.write(piece, offset);
      else offset += this.#source.copy(result, offset, piece, pieces[++index] as number);
    }
    return result;
  }
}
