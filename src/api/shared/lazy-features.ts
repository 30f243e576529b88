/** Stands in for a feature of a repository until its first call has loaded it. */

import { shallowCopy } from "../../util/shallow-copy.js";
import type { Documents } from "../documents.js";
import type { Rdf } from "../rdf.js";

type Method = (...args: unknown[]) => unknown;
type Kinds<Feature> = {
  readonly [Name in keyof Feature]: Feature[Name] extends (...args: never[]) => Promise<unknown> ? "call" : "stream";
};

function lazily<Feature extends object>(kinds: Kinds<Feature>): (load: () => Promise<Feature>) => Feature {
  return (load) => {
    let loaded: Feature | undefined;
    let loading: Promise<Feature> | undefined;
    const invoke = (feature: Feature, name: string, args: unknown[]): unknown =>
      (feature[name as keyof Feature] as Method)(...args);
    async function call(name: string, args: unknown[]): Promise<unknown> {
      loading ??= load();
      loaded = await loading;
      return invoke(loaded, name, args);
    }
    async function* stream(name: string, args: unknown[]): AsyncGenerator<unknown> {
      yield* (await call(name, args)) as AsyncIterable<unknown>;
    }
    const methods = Object.entries(kinds).map(([name, kind]): [string, Method] => [
      name,
      (...args) =>
        loaded ? invoke(loaded, name, args) : (kind === "call" ? call : stream)(name, args.map(shallowCopy)),
    ]);
    return Object.fromEntries(methods) as Feature;
  };
}

export const lazyRdf = lazily<Rdf>({
  list: "call",
  import: "call",
  change: "call",
  drop: "call",
  export: "call",
  match: "stream",
  count: "call",
  diff: "stream",
  versions: "stream",
  history: "stream",
  source: "call",
  query: "call",
  update: "call",
});

export const lazyDocuments = lazily<Documents>({
  list: "call",
  add: "call",
  drop: "call",
  keys: "call",
  get: "call",
  read: "stream",
  diff: "stream",
  history: "stream",
  archive: "stream",
});
