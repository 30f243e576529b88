/** The calls on RDF graphs, with their types and declarations. */

import type * as RDF from "@rdfjs/types";
import { checkName } from "../schema/checks.js";
import { at, BRANCH_WRITE, COMPARE, limit, READ, signal, since, someTexts } from "./common-options.js";
import { type Argument, declareCalls, type Option, optionOf, textArgument } from "./declaration.js";
import type { Interval } from "./history.js";
import type { BranchWriteOptions, Cancellable, CommitResult, ReadOptions, Revision } from "./types.js";
import { checkedLater, checkText, oneOf, text } from "./validation/rules.js";

/** Each term is in N-Triples syntax: `<http://example.org/a>`, `_:b`, `"text"@en` or `"1"^^<…>`. */
export interface Triple {
  readonly subject: string;
  readonly predicate: string;
  readonly object: string;
}

/** A term in N-Triples syntax, or an RDF/JS one. */
export type InputTerm = string | RDF.Term;

/** An RDF/JS quad fits this type. Its graph is ignored. */
export interface InputTriple {
  readonly subject: InputTerm;
  readonly predicate: InputTerm;
  readonly object: InputTerm;
}

/** N-Triples or Turtle that comes in pieces, as strings or as UTF-8. */
export interface TripleText {
  readonly text: Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;
  /** The default is the call's option `format`, or else Turtle. */
  readonly format?: GraphFormat | undefined;
  /** The text's name, for error messages. */
  readonly name?: string | undefined;
}

/**
 * The path of an N-Triples or Turtle file (`-` is standard input), a `TripleText`, or triples. A repeated triple counts
 * once.
 */
export type TripleSource = string | TripleText | Iterable<InputTriple> | AsyncIterable<InputTriple>;

/** A position that is left out, or is an RDF/JS variable, matches any term. */
export interface TriplePattern {
  subject?: InputTerm | null | undefined;
  predicate?: InputTerm | null | undefined;
  object?: InputTerm | null | undefined;
}

export type GraphFormat = "n-triples" | "turtle";

export interface GraphFileOptions {
  /** The default is N-Triples for a name that ends in `.nt`, and otherwise Turtle, which includes N-Triples. */
  format?: GraphFormat | undefined;
  /** What Turtle's relative IRIs are resolved against. Without a base they are an error. */
  base?: string | undefined;
  /** The encoding of a file that has no byte order mark. UTF-8 unless set. */
  encoding?: string | undefined;
}

export interface GraphImportOptions extends BranchWriteOptions, GraphFileOptions {}

/** A triple that is in both `add` and `remove` is added. */
export interface Changeset {
  add?: TripleSource | undefined;
  remove?: TripleSource | undefined;
}

export interface GraphWriteResult extends CommitResult {
  /** Triples that were already there, or already absent, are not counted. */
  readonly added: number;
  readonly removed: number;
}

export interface GraphExportOptions extends ReadOptions {
  /** Turtle for a name that ends in `.ttl`, and otherwise N-Triples. */
  format?: GraphFormat | undefined;
  /** For Turtle: the IRI of each prefix. */
  prefixes?: Readonly<Record<string, string>> | undefined;
  /** Leaves out the triples that this revision holds, which gives one half of a changeset. */
  except?: Revision | undefined;
}

export interface GraphExportResult {
  /** The commit of `at`. */
  readonly commit: string;
  readonly triples: number;
}

export interface PatternOptions extends TriplePattern, Cancellable {
  limit?: number | undefined;
}

export interface MatchOptions extends PatternOptions, ReadOptions {}

export interface TripleDiffOptions extends PatternOptions {
  /** Each is `main` unless set. */
  from?: Revision | undefined;
  to?: Revision | undefined;
  /** Only the changes of this kind. */
  op?: TripleChange["op"] | undefined;
}

export interface TripleChange extends Triple {
  readonly op: "added" | "removed";
}

export interface TripleVersionOptions extends PatternOptions {
  /** The revisions to read. The result names each one as it is written here. */
  at: readonly Revision[];
}

export interface VersionedTriple extends Triple {
  readonly versions: readonly string[];
}

export interface TripleHistoryOptions extends MatchOptions {
  /** An interval that began earlier is reported as starting at this revision. The first commit unless set. */
  since?: Revision | undefined;
}

export interface TripleHistory extends Triple {
  /** Oldest first. */
  readonly intervals: readonly Interval[];
}

/** The versions of the default graph, or the named graphs, which are those whose names are IRIs. */
export type SparqlRange = "versions" | "graphs";

export interface SparqlOptions extends Cancellable {
  /** The default graph. Unless set, the only one that the version has, or else the one named `default`. */
  graph?: string | undefined;
  /** What relative IRIs are resolved against. */
  base?: string | undefined;
  /**
   * What `GRAPH ?g` ranges over. `"graphs"` is standard SPARQL, in which a named graph is never the default graph
   * unless `graph` names it. By default `?g` ranges over versions. It ranges over named graphs instead if the request
   * asks for them, or if there is no default graph.
   */
  rangeOver?: SparqlRange | undefined;
}

export interface SparqlQueryOptions extends SparqlOptions, ReadOptions {}

export interface SparqlUpdateOptions extends SparqlOptions, BranchWriteOptions {}

/** The term of each bound variable, in N-Triples syntax. */
export type Solution = Readonly<Record<string, string>>;

/**
 * `SELECT` gives solutions, `ASK` a boolean, and `CONSTRUCT` or `DESCRIBE` triples. A query runs until its stream ends
 * or is left.
 */
export type SparqlResult = { readonly commit: string } & (
  | { readonly type: "solutions"; readonly variables: readonly string[]; readonly solutions: AsyncIterable<Solution> }
  | { readonly type: "boolean"; readonly value: boolean }
  | { readonly type: "triples"; readonly triples: AsyncIterable<Triple> }
);

type QuadPattern = [
  subject?: RDF.Term | null,
  predicate?: RDF.Term | null,
  object?: RDF.Term | null,
  graph?: RDF.Term | null,
];

/** The triples of one graph at one commit, as the default graph. */
export interface GraphSource extends RDF.Source {
  readonly commit: string;
  match(...pattern: QuadPattern): RDF.Stream & AsyncIterable<RDF.Quad>;
  /** Query engines such as Comunica use this count to plan their joins. */
  countQuads(...pattern: QuadPattern): Promise<number>;
}

/** A repository's RDF graphs. Its streams read nothing, and raise no error, until iteration starts. */
export interface Rdf {
  /** The graphs of a version, sorted by name. */
  list(options?: ReadOptions): Promise<string[]>;
  /** Makes a graph equal to `source`, as one commit that stores only what changed. It creates the graph if need be. */
  import(graph: string, source: TripleSource, options?: GraphImportOptions): Promise<GraphWriteResult>;
  /** Adds and removes triples as one commit. With triples to add, it creates the graph if need be. */
  change(graph: string, changes: Changeset, options?: GraphImportOptions): Promise<GraphWriteResult>;
  drop(graph: string, options?: BranchWriteOptions): Promise<CommitResult>;
  /** Writes a file of this machine, which appears whole or not at all. A name that ends in `.gz` is gzipped. */
  export(graph: string, path: string, options?: GraphExportOptions): Promise<GraphExportResult>;

  /** The triples that match at one version. */
  match(graph: string, options?: MatchOptions): AsyncIterable<Triple>;
  /** How many triples match, up to `limit`. */
  count(graph: string, options?: MatchOptions): Promise<number>;
  /** The matches that only one of two versions holds. */
  diff(graph: string, options?: TripleDiffOptions): AsyncIterable<TripleChange>;
  /** Lists each triple that matches in any of the versions, once, with the versions that hold it. */
  versions(graph: string, options: TripleVersionOptions): AsyncIterable<VersionedTriple>;
  /** Lists each triple that has ever matched along first parents, once, with the intervals in which it existed. */
  history(graph: string, options?: TripleHistoryOptions): AsyncIterable<TripleHistory>;
  /** Returns the graph as a source for other RDF/JS libraries. The source stays at the commit that `at` names now. */
  source(graph: string, options?: ReadOptions): Promise<GraphSource>;

  /** Runs a SPARQL 1.1 query, in which `GRAPH <version:REV>` is the default graph at a revision. */
  query(sparql: string, options?: SparqlQueryOptions): Promise<SparqlResult>;
  /** Runs a SPARQL 1.1 update as one commit. */
  update(sparql: string, options?: SparqlUpdateOptions): Promise<GraphWriteResult>;
}

export function checkGraphName(graph: unknown): void {
  checkText("the graph's name", graph);
  checkName("a graph", graph);
}

const GRAPH: Argument = { name: "graph", check: checkGraphName };
const format = oneOf("n-triples", "turtle");
// Terms, IRIs and prefixes need the RDF parser, so src/rdf/options.ts checks them.
const base = optionOf(checkedLater("an absolute IRI"), "The base against which relative IRIs are resolved.");
const term = (position: string): Option =>
  optionOf(checkedLater("a term"), `The ${position} to match. The default is any.`, `pattern.${position}`);
const PATTERN = {
  subject: term("subject"),
  predicate: term("predicate"),
  object: term("object"),
  signal,
  limit: { ...limit, field: "pattern.limit" },
};
const SPARQL = {
  graph: optionOf(
    text,
    "The default graph. Without it, the version's only graph is used, or else the one named `default`.",
  ),
  base,
  rangeOver: optionOf(oneOf("versions", "graphs"), "What `GRAPH ?g` ranges over. `graphs` is standard SPARQL."),
};

const onGraph = { arguments: [GRAPH], argumentsFirst: true, result: "value" } as const;
const writing = {
  ...onGraph,
  options: {
    ...BRANCH_WRITE,
    format: optionOf(
      format,
      "The default is N-Triples for a name that ends in `.nt`, and otherwise Turtle.",
      "add.format",
    ),
    base,
    encoding: optionOf(text, "The encoding of a file without a byte order mark. The default is UTF-8.", null),
  },
  permission: "commit",
  rpc: "WriteGraph",
  within: "start",
  handWritten: "graphs",
} as const;
const matching = {
  ...onGraph,
  arguments: [{ ...GRAPH, field: "pattern.graph" }],
  options: { ...PATTERN, at },
  result: "stream",
  permission: "read",
  handWritten: "graphs",
} as const;
const request = {
  arguments: [textArgument("sparql", "the SPARQL")],
  argumentsFirst: true,
  checkTogether({ graph }: SparqlOptions = {}): void {
    if (graph !== undefined) checkGraphName(graph);
  },
  result: "value",
} as const;

export const RDF_CALLS = declareCalls<Rdf>({
  list: {
    summary: "Lists a version's graphs by name.",
    arguments: [],
    options: READ,
    result: "list",
    permission: "read",
    rpc: "ListGraphs",
    resultField: "graphs",
    pins: { at: "commit" },
  },
  import: {
    ...writing,
    summary: "Makes a graph equal to a file or to some triples, as one commit.",
    arguments: [GRAPH, { name: "source", field: "add" }],
  },
  change: {
    ...writing,
    summary: "Adds and removes triples, as one commit.",
    arguments: [GRAPH, { name: "changes", field: "add" }],
  },
  drop: { ...onGraph, summary: "Drops a graph.", options: BRANCH_WRITE, permission: "commit", rpc: "DropGraph" },
  export: {
    ...onGraph,
    summary: "Writes a graph to a file of the caller's machine.",
    arguments: [GRAPH, { name: "path", field: null }],
    options: {
      at,
      except: optionOf(text, "Leaves out the triples that this revision holds.", "exceptRevision"),
      format: optionOf(format, "The default is Turtle for a name that ends in `.ttl`, and otherwise N-Triples."),
      prefixes: optionOf(
        checkedLater('an object such as { ex: "http://example.org/" }'),
        "For Turtle, the IRI of each prefix.",
      ),
      signal,
    },
    permission: "read",
    rpc: "ExportGraph",
    handWritten: "files",
  },
  match: { ...matching, summary: "Lists the triples that match a pattern.", rpc: "MatchTriples" },
  count: { ...matching, summary: "Counts the triples that match a pattern.", result: "value", rpc: "CountTriples" },
  diff: {
    ...matching,
    summary: "Lists the matches that only one of two versions holds.",
    options: {
      ...PATTERN,
      ...COMPARE,
      op: optionOf(oneOf("added", "removed"), "Gives only the changes of this kind.", "only"),
    },
    rpc: "DiffTriples",
  },
  versions: {
    ...matching,
    summary: "Lists each match once, with the versions that hold it.",
    options: { ...PATTERN, at: optionOf(someTexts("revisions"), "Required. The revisions to read.") },
    rpc: "TripleVersions",
  },
  history: {
    ...matching,
    summary: "Lists each triple that has matched, with the intervals in which it existed.",
    options: { ...PATTERN, at: { ...at, field: "timeline.at" }, since },
    rpc: "TripleHistory",
  },
  source: {
    ...onGraph,
    summary: "Returns a graph at one commit as an RDF/JS source.",
    options: READ,
    permission: "read",
  },
  query: {
    ...request,
    summary: "Runs a SPARQL query.",
    options: { ...SPARQL, at, signal },
    permission: "read",
    rpc: "SparqlQuery",
    handWritten: "graphs",
  },
  update: {
    ...request,
    summary: "Runs a SPARQL update as one commit.",
    options: { ...BRANCH_WRITE, ...SPARQL },
    permission: "commit",
    rpc: "SparqlUpdate",
    resultField: "result",
  },
});
