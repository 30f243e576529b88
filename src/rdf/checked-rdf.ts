/** What both implementations of `Rdf` share: the checks of arguments, and the calls that follow from the others. */

import { type Call, checkCall } from "../api/declaration.js";
import type * as api from "../api/rdf.js";
import type { BranchWriteOptions, CommitResult, ReadOptions, Repository } from "../api/repository.js";
import { checkRules, isObject } from "../api/validation/rules.js";
import { CoppiceError, show } from "../errors.js";
import { oneByOne } from "../util/paging.js";
import { graphsIn } from "./graph-tables.js";
import { GRAPH_CALLS, GRAPH_RULES, type SpeltPattern, spellPattern } from "./options.js";
import type { OpenSource } from "./triple-source.js";

/** A call on a pattern, once it has been checked. */
export type PatternCall<Options> = Omit<Options, keyof api.TriplePattern> & {
  readonly graph: string;
  readonly pattern: SpeltPattern;
};

export interface GraphWrite {
  readonly graph: string;
  /** Whether all that is not in `add` is removed. */
  readonly isWhole: boolean;
  readonly add: OpenSource | undefined;
  readonly remove: OpenSource | undefined;
}

type Batches<Item> = AsyncIterable<readonly Item[]>;

/** The calls that differ. Their arguments have been checked. */
export interface GraphCalls {
  write(write: GraphWrite, options: api.GraphImportOptions): Promise<api.GraphWriteResult>;
  drop(graph: string, options: BranchWriteOptions): Promise<CommitResult>;
  match(call: PatternCall<api.MatchOptions>): Batches<api.Triple>;
  count(call: PatternCall<api.MatchOptions>): Promise<number>;
  diff(call: PatternCall<api.TripleDiffOptions>): Batches<api.TripleChange>;
  versions(call: PatternCall<api.TripleVersionOptions>): Batches<api.VersionedTriple>;
  history(call: PatternCall<api.TripleHistoryOptions>): Batches<api.TripleHistory>;
  query(sparql: string, options: api.SparqlQueryOptions): Promise<api.SparqlResult>;
  update(sparql: string, options: api.SparqlUpdateOptions): Promise<api.GraphWriteResult>;
}

function patternCall<Options extends api.PatternOptions>(
  call: Call,
  graph: string,
  options: Options,
): PatternCall<Options> {
  checkCall(call, graph, options);
  return { graph, pattern: spellPattern(options), ...options };
}

export class CheckedRdf implements api.Rdf {
  constructor(
    private readonly repository: Repository,
    private readonly calls: GraphCalls,
  ) {}

  async list(options?: ReadOptions): Promise<string[]> {
    checkCall(GRAPH_CALLS.list, options);
    return graphsIn(await this.repository.tables(options));
  }

  import(graph: string, source: api.TripleSource, options: api.GraphImportOptions = {}): Promise<api.GraphWriteResult> {
    return this.#write(graph, true, { add: source }, options);
  }

  async change(
    graph: string,
    changes: api.Changeset,
    options: api.GraphImportOptions = {},
  ): Promise<api.GraphWriteResult> {
    if (!isObject(changes as unknown))
      throw new CoppiceError("INVALID_ARGUMENT", `the changes must be { add, remove }, not ${show(changes)}`);
    checkRules(GRAPH_RULES.changeset, changes);
    return this.#write(graph, false, changes, options);
  }

  async drop(graph: string, options: BranchWriteOptions = {}): Promise<CommitResult> {
    checkCall(GRAPH_CALLS.drop, graph, options);
    return this.calls.drop(graph, options);
  }

  async export(graph: string, path: string, options: api.GraphExportOptions = {}): Promise<api.GraphExportResult> {
    return (await import("./export.js")).exportGraph(this.repository, graph, path, options);
  }

  match(graph: string, options: api.MatchOptions = {}): AsyncIterable<api.Triple> {
    return oneByOne(() => this.calls.match(patternCall(GRAPH_CALLS.match, graph, options)));
  }

  async count(graph: string, options: api.MatchOptions = {}): Promise<number> {
    return this.calls.count(patternCall(GRAPH_CALLS.count, graph, options));
  }

  diff(graph: string, options: api.TripleDiffOptions = {}): AsyncIterable<api.TripleChange> {
    return oneByOne(() => this.calls.diff(patternCall(GRAPH_CALLS.diff, graph, options)));
  }

  versions(graph: string, options: api.TripleVersionOptions): AsyncIterable<api.VersionedTriple> {
    return oneByOne(() => {
      if (!options?.at) throw new CoppiceError("INVALID_ARGUMENT", 'give "at", an array of one or more revisions');
      return this.calls.versions(patternCall(GRAPH_CALLS.versions, graph, options));
    });
  }

  history(graph: string, options: api.TripleHistoryOptions = {}): AsyncIterable<api.TripleHistory> {
    return oneByOne(() => this.calls.history(patternCall(GRAPH_CALLS.history, graph, options)));
  }

  async source(graph: string, options: ReadOptions = {}): Promise<api.GraphSource> {
    return (await import("./source.js")).graphSource(this.repository, graph, options);
  }

  async query(sparql: string, options: api.SparqlQueryOptions = {}): Promise<api.SparqlResult> {
    checkCall(GRAPH_CALLS.query, sparql, options);
    return this.calls.query(sparql, { ...options });
  }

  async update(sparql: string, options: api.SparqlUpdateOptions = {}): Promise<api.GraphWriteResult> {
    checkCall(GRAPH_CALLS.update, sparql, options);
    return this.calls.update(sparql, { ...options });
  }

  async #write(
    graph: string,
    isWhole: boolean,
    { add, remove }: api.Changeset,
    given: api.GraphImportOptions,
  ): Promise<api.GraphWriteResult> {
    checkCall(isWhole ? GRAPH_CALLS.import : GRAPH_CALLS.change, graph, add, given);
    const options = { ...given };
    const opener = new (await import("./triple-source.js")).SourceOpener(options);
    try {
      const write = {
        graph,
        isWhole,
        add: add === undefined && !isWhole ? undefined : await opener.open(add as api.TripleSource),
        remove: remove === undefined ? undefined : await opener.open(remove),
      };
      return await this.calls.write(write, options);
    } finally {
      await opener.close();
    }
  }
}
