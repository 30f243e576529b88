/** Parses N-Triples and Turtle with `n3`. Terms are built directly in the canonical form in which they are stored. */
import { EventEmitter } from "node:events";
import type * as RDF from "@rdfjs/types";
import { Parser } from "n3";
import type { GraphFormat } from "../api/rdf.js";
import { option, show } from "../errors.js";
import { AnonymousNodes } from "./anonymous-nodes.js";
import { CutDetector, type Token } from "./cut-detector.js";
import { languageTag, spellLiteral, type Terms } from "./terms.js";

export const HAS_SCHEME = /^[a-z][a-z\d+.-]*:/i;
const MAX_SHARED_NODES = 8192;

/** The fields of a term that `n3` uses. */
interface ParsedTerm {
  readonly termType: RDF.Term["termType"];
  readonly value: string;
  readonly id: string;
}

interface ParsedTriple {
  readonly termType: "Quad";
  readonly terms: Terms;
}

export class RdfSyntaxError extends Error {
  constructor(
    problem: string,
    readonly line: number,
  ) {
    super(problem);
  }
}

/** Takes a text piece by piece. Each call gives the triples that are complete, or throws `RdfSyntaxError`. */
export class TripleParser {
  readonly #input = new EventEmitter();
  readonly #anonymous = new AnonymousNodes();
  /** Interns IRIs, so that V8 hashes the string of a repeated IRI only once. */
  readonly #namedNodes = new Map<string, ParsedTerm>();
  #ready: Terms[] = [];
  readonly #cut = new CutDetector();
  #lastCharacter = "";
  #line = 1;
  #skippedLines = 0;
  #isBetweenStatements = true;
  #failure: RdfSyntaxError | undefined;

  constructor(format: GraphFormat, base?: string) {
    const parser = new Parser({ format, baseIRI: base, blankNodePrefix: "_:", factory: this.#factory() as never });
    const callbacks = {
      onQuad: (error: (Error & { context?: { line?: number } }) | null, triple: ParsedTriple | null): void => {
        if (error) this.#fail(error.message.replace(/ on line \d+\.$/, ""), error.context?.line);
        else if (triple && !this.#anonymous.holds(triple.terms)) this.#ready.push(triple.terms);
      },
      onToken: (token: Token): void => {
        this.#line = token.line;
        this.#cut.see(token);
      },
      onTokenEnd: ({ type }: { type: string }): void => {
        this.#isBetweenStatements = type === ".";
        if (type === ".") for (const triple of this.#anonymous.endStatement()) this.#ready.push(triple);
      },
    };
    parser.parse(this.#input as never, callbacks as never);
  }

  read(text: string): Terms[] {
    if (text) this.#lastCharacter = text.slice(-1);
    this.#emit("data", text);
    return this.#take();
  }

  /** The line of the last token. */
  get line(): number {
    return this.#line + this.#skippedLines;
  }

  /**
   * Counts a line without parsing it. Returns false if a statement is unfinished, in which case the line must be
   * parsed.
   */
  skipLine(): boolean {
    if (!this.#isBetweenStatements) return false;
    this.#skippedLines++;
    this.#cut.seeSpacedStatement();
    return true;
  }

  end(): Terms[] {
    this.#emit("end");
    if (this.#lastCharacter === "." && this.#cut.isLikely)
      this.#fail("the text seems to be cut short inside a number or a name; if it is whole, end it with a line break");
    return this.#take();
  }

  #emit(event: "data" | "end", text?: string): void {
    try {
      this.#input.emit(event, text);
    } catch (error) {
      // After `n3` reports a bad prefix, it throws on the term that it could not read. The first error is the one to
      // keep.
      if (!this.#failure) throw error;
    }
  }

  #take(): Terms[] {
    if (this.#failure) throw this.#failure;
    const ready = this.#ready;
    this.#ready = [];
    return ready;
  }

  #fail(problem: string, line: number = this.#line): void {
    this.#failure ??= new RdfSyntaxError(problem.charAt(0).toLowerCase() + problem.slice(1), line + this.#skippedLines);
  }

  #checked(value: string): string {
    if (!value.isWellFormed()) this.#fail(`${show(value)} has half of a surrogate pair, which is no character`);
    return value;
  }

  #factory(): object {
    return {
      namedNode: (value: string): ParsedTerm => {
        const known = this.#namedNodes.get(value);
        if (known) return known;
        if (!HAS_SCHEME.test(value))
          this.#fail(`the IRI ${show(value)} is relative; declare @base, or give ${option("base")}`);
        const term = { termType: "NamedNode", value, id: `<${this.#checked(value)}>` } as const;
        if (this.#namedNodes.size === MAX_SHARED_NODES) this.#namedNodes.clear();
        this.#namedNodes.set(value, term);
        return term;
      },
      blankNode: (label?: string): ParsedTerm => {
        const id = label === undefined ? this.#anonymous.placeholder() : `_:${label}`;
        return { termType: "BlankNode", value: id, id };
      },
      literal: (value: string, kind: string | ParsedTerm | RDF.DirectionalLanguage = ""): ParsedTerm => {
        this.#checked(value);
        const id =
          typeof kind === "string" || "language" in kind
            ? spellLiteral(value, typeof kind === "string" ? kind : languageTag(kind))
            : spellLiteral(value, "", kind.value);
        return { termType: "Literal", value, id };
      },
      defaultGraph: (): ParsedTerm => ({ termType: "DefaultGraph", value: "", id: "" }),
      quad: (subject: ParsedTerm, predicate: ParsedTerm, object: ParsedTerm): ParsedTriple => {
        if (subject.termType === "Quad" || object.termType === "Quad") {
          this.#fail("a triple is used as a term, which Coppice does not store");
        }
        return { termType: "Quad", terms: [subject.id, predicate.id, object.id] };
      },
    };
  }
}
