/** Answers what a SPARQL request asks of the repository, with the rights of its caller. */
import { LRUCache } from "lru-cache";
import type { Check } from "../../engine/pace.js";
import { CoppiceError } from "../../errors.js";
import type { Readable } from "../../repository/commits/snapshot.js";
import type { FeatureHost } from "../../repository/features.js";
import { graphsIn } from "../graph-tables.js";
import { checkGraphName } from "../options.js";
import { findGraph, viewOfGraph } from "../store/catalog.js";
import { Dictionary } from "../store/dictionary.js";
import type { GraphWriter } from "../store/graph-writer.js";
import { type IdHistory, idHistory } from "../store/id-history.js";
import { Lookup } from "../store/indexes.js";
import { countKeys, keyPage, PAGE_TRIPLES } from "../store/key-pages.js";
import type { IdPattern, TermId, Terms } from "../terms.js";
import type { GraphAt, RequestStore } from "./request-store.js";

const OPEN_VERSIONS = 16;

export class StoredGraphs implements RequestStore {
  readonly #versions = new LRUCache<string, Readable>({ max: OPEN_VERSIONS });
  readonly #check: Check;

  /** `own` is the version of `commit`, or that of the writer's transaction. */
  constructor(
    private readonly host: FeatureHost,
    private readonly commit: string,
    private readonly own: Readable,
    private readonly signal: AbortSignal,
    private readonly writer?: GraphWriter,
  ) {
    this.#check = host.checker({ signal });
  }

  async graphs(): Promise<string[]> {
    return graphsIn(this.own.tables.all);
  }

  async locate(graph: string, revision?: string): Promise<GraphAt | undefined> {
    const at = {
      graph,
      commit: revision === undefined ? undefined : (await this.host.repository.resolve(revision)).id,
    };
    return findGraph(await this.#versionOf(at), graph) && at;
  }

  async versions(graph: string): Promise<string[]> {
    const [{ repository }, tags] = [this.host, await this.#tags()];
    const line: string[] = [];
    for (const id of await this.host.firstParentsOf(this.commit, this.host.checker({ signal: this.signal }))) {
      if (graphsIn(await repository.tables({ at: id })).includes(graph)) line.push(tags.get(id) ?? id);
    }
    return line.reverse();
  }

  async nameOf(revision: string): Promise<string> {
    const { id } = await this.host.repository.resolve(revision);
    return (await this.#tags()).get(id) ?? id;
  }

  async count(at: GraphAt, pattern: IdPattern, limit: number): Promise<number> {
    return countKeys(viewOfGraph(await this.#versionOf(at), at.graph), pattern, limit);
  }

  async match(at: GraphAt, pattern: IdPattern, after?: string): ReturnType<RequestStore["match"]> {
    const page = await keyPage(
      [viewOfGraph(await this.#versionOf(at), at.graph)],
      new Lookup(pattern),
      PAGE_TRIPLES,
      after,
    );
    return { ids: page.triples(pattern), next: page.count === PAGE_TRIPLES ? page.last : undefined };
  }

  async terms(at: GraphAt, columns: readonly (readonly TermId[])[]): Promise<string[][]> {
    return new Dictionary(this.host.audience, [await this.#versionOf(at)]).terms(columns);
  }

  history(graph: string, pattern: IdPattern): Promise<IdHistory[]> {
    return idHistory(this.host.repository, graph, pattern, { at: this.commit, signal: this.signal });
  }

  async create(graph: string): Promise<void> {
    checkGraphName(graph);
    await this.#writer.createIfAbsent(graph);
  }

  async drop(graph: string): Promise<void> {
    await this.#writer.drop(graph);
  }

  async clear(graph: string): Promise<void> {
    await this.#writer.replace(graph, () => []);
  }

  async add(graph: string, triples: readonly Terms[]): Promise<void> {
    await this.#writer.add(graph, [triples]);
  }

  async remove(graph: string, triples: readonly Terms[]): Promise<void> {
    await this.#writer.remove(graph, [triples]);
  }

  /** Maps each tagged commit to the first of its tags. */
  async #tags(): Promise<Map<string, string>> {
    return new Map((await this.host.repository.tags()).toReversed().map(({ name, commit }) => [commit, name]));
  }

  get #writer(): GraphWriter {
    if (this.writer) return this.writer;
    throw new CoppiceError("INTERNAL", "a query tried to write");
  }

  async #versionOf({ commit }: GraphAt): Promise<Readable> {
    this.#check();
    if (commit === undefined) return this.own;
    const version = this.#versions.get(commit) ?? ((await this.host.checkout([commit], this.#check))[0] as Readable);
    this.#versions.set(commit, version);
    return version;
  }
}
