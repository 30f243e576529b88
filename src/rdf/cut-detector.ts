/**
 * Detects Turtle or N-Triples that was truncated inside its last term. Text that is cut after the `12.` of `12.5` is still
 * valid, and ends in a triple that nobody wrote. Only the style shows the cut: every other `;` and `.` has a space before it.
 * A name such as `:a.b` can be cut in the same way. Such names are rare, so a last name is suspect only if the text has had one.
 */

/** A token of `n3`. `start` and `end` are columns. */
export interface Token {
  readonly type: string;
  readonly line: number;
  readonly start: number;
  readonly end: number;
  readonly value: string;
  /** The datatype of a number, or the prefix of a name. */
  readonly prefix: string;
}

const XSD_INTEGER = "http://www.w3.org/2001/XMLSchema#integer";

/** Whether the token is a prefixed name or the label of a blank node. */
function isName({ type }: Token): boolean {
  return type === "prefixed" || type === "type" || type === "blank";
}

export class CutDetector {
  #previous: Token | undefined;
  #isInDirective = false;
  #hasDottedNames = false;
  #spacedMarks = 0;
  #attachedMarks = 0;
  #mayBeInsideToken = false;

  see(token: Token): void {
    const [{ type }, previous] = [token, this.#previous];
    this.#previous = token;
    if (type === "@prefix" || type === "@base") this.#isInDirective = true;
    this.#hasDottedNames ||= isName(token) && token.value.includes(".");
    if (type !== "." && type !== ";") return;
    const isAttached = previous?.line === token.line && previous.end === token.start;
    this.#mayBeInsideToken = isAttached && !this.#isInDirective && this.#mayContinueWithDot(previous);
    if (this.#isInDirective) this.#isInDirective = false;
    else if (isAttached) this.#attachedMarks++;
    else this.#spacedMarks++;
  }

  /** Counts a line of N-Triples that was skipped. Such a line always ends in a space and a dot. */
  seeSpacedStatement(): void {
    this.#spacedMarks++;
  }

  /** Whether the text was probably truncated. Ask only if its last character is a dot. */
  get isLikely(): boolean {
    return this.#mayBeInsideToken && this.#attachedMarks === 1 && this.#spacedMarks > 0;
  }

  #mayContinueWithDot(token: Token): boolean {
    return isName(token) ? this.#hasDottedNames : token.type === "literal" && token.prefix === XSD_INTEGER;
  }
}
