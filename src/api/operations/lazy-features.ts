/** Proxies for `rdf` and `doc`, which load the real feature on their first call. */

import { shallowCopy } from "../../util/objects.js";
import type { Call, Calls } from "../declaration.js";
import type { Documents } from "../documents.js";
import { DOCUMENT_CALLS } from "../documents.js";
import type { Rdf } from "../rdf.js";
import { RDF_CALLS } from "../rdf.js";

type Method = (...args: unknown[]) => unknown;

function lazily<Feature extends object>(calls: Calls<Feature>): (load: () => Promise<Feature>) => Feature {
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
    const methods = Object.values<Call>(calls).map(({ name, result }): [string, Method] => [
      name,
      (...args) =>
        loaded ? invoke(loaded, name, args) : (result === "stream" ? stream : call)(name, args.map(shallowCopy)),
    ]);
    return Object.fromEntries(methods) as Feature;
  };
}

export const lazyRdf = lazily<Rdf>(RDF_CALLS);

export const lazyDocuments = lazily<Documents>(DOCUMENT_CALLS);
