/**
 * Turtle that is cut after the `12.` of `12.5`, or the `:a.` of `:a.b`, is still valid, and ends in a triple that was never
 * written. Only its style gives it away: programs put a space before every `;` and `.`, and this last dot has none.
 */

/** As `n3` gives it. `start` and `end` are columns. */
export interface Token {
  readonly type: string;
  readonly line: number;
  readonly start: number;
  readonly end: number;
  /** The datatype of a number, or the prefix of a name. */
  readonly prefix: string;
}

const XSD_INTEGER = "http://www.w3.org/2001/XMLSchema#integer";

/** Whether a longer token could have a dot next. */
function mayGoOn({ type, prefix }: Token): boolean {
  return type === "prefixed" || type === "type" || type === "blank" || (type === "literal" && prefix === XSD_INTEGER);
}

export class CutDetector {
  #previous: Token | undefined;
  #isInDirective = false;
  #spacedMarks = 0;
  #attachedMarks = 0;
  #mayBeInsideToken = false;

  see(token: Token): void {
    const [{ type }, previous] = [token, this.#previous];
    this.#previous = token;
    if (type === "@prefix" || type === "@base") this.#isInDirective = true;
    if (type !== "." && type !== ";") return;
    const isAttached = previous?.line === token.line && previous.end === token.start;
    this.#mayBeInsideToken = isAttached && !this.#isInDirective && mayGoOn(previous);
    if (this.#isInDirective) this.#isInDirective = false;
    else if (isAttached) this.#attachedMarks++;
    else this.#spacedMarks++;
  }

  /** For a statement that was not parsed. */
  seeSpacedStatement(): void {
    this.#spacedMarks++;
  }

  /** For a text that has ended with a dot. */
  get isLikely(): boolean {
    return this.#mayBeInsideToken && this.#attachedMarks === 1 && this.#spacedMarks > 0;
  }
}
