/** All that a SPARQL request may do with a repository. Arguments and results are plain data, since they may cross to another process. */
import type { SparqlRange, SparqlResult } from "../../api/rdf.js";
import type { ProtocolDataset } from "../protocol-dataset.js";
import type { IdHistory } from "../store/id-history.js";
import type { IdPattern, IdTriples, TermId, Terms } from "../terms.js";

/** An existing graph in a commit. Without `commit`, it is in the version that the request reads or writes. */
export interface GraphAt {
  readonly graph: string;
  readonly commit?: string | undefined;
}

export interface RequestStore {
  /** The graphs of the request's own version, which for an update has its writes so far. */
  graphs(): Promise<string[]>;
  /** Undefined if that version lacks the graph. */
  locate(graph: string, revision?: string): Promise<GraphAt | undefined>;
  /**
   * The commits that have the graph, among the request's commit and its first-parent ancestors. They are oldest first,
   * and named as by `nameOf`.
   */
  versions(graph: string): Promise<string[]>;
  /** A tag of the revision's commit, or else its id. */
  nameOf(revision: string): Promise<string>;
  count(at: GraphAt, pattern: IdPattern, limit: number): Promise<number>;
  /** A page of matches. If there may be more, give `next` as `after`. */
  match(at: GraphAt, pattern: IdPattern, after?: string): Promise<{ ids: IdTriples; next: string | undefined }>;
  terms(at: GraphAt, columns: readonly (readonly TermId[])[]): Promise<string[][]>;
  /** The history of a pattern's matches, along the request's commit and its first-parent ancestors. */
  history(graph: string, pattern: IdPattern): Promise<IdHistory[]>;

  /**
   * This and the following methods are only for updates. `create` does nothing if the graph exists. The others require
   * that it exists.
   */
  create(graph: string): Promise<void>;
  drop(graph: string): Promise<void>;
  clear(graph: string): Promise<void>;
  add(graph: string, triples: readonly Terms[]): Promise<void>;
  remove(graph: string, triples: readonly Terms[]): Promise<void>;
}

export interface RequestOptions {
  readonly graph: string | undefined;
  readonly base: string | undefined;
  readonly rangeOver: SparqlRange | undefined;
  readonly protocol: ProtocolDataset | undefined;
  /** The commit that the request reads, or from which its transaction started. */
  readonly commit: string;
}

/** A result without its commit. */
export type Answer<Result = SparqlResult> = Result extends unknown ? Omit<Result, "commit"> : never;

/** Runs requests, in this process or another. Once `signal` is aborted the work stops, with any error. */
export interface Evaluator {
  query(store: RequestStore, sparql: string, options: RequestOptions, signal: AbortSignal): Promise<Answer>;
  update(store: RequestStore, sparql: string, options: RequestOptions, signal: AbortSignal): Promise<void>;
}
