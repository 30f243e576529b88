/** The calls between a SPARQL child process and its parent. */

import type { Solution, Triple } from "../../../api/rdf.js";
import type { RequestOptions, RequestStore } from "../request-store.js";

/** A result without its items. */
export type Heading =
  | { readonly type: "solutions"; readonly variables: readonly string[] }
  | { readonly type: "boolean"; readonly value: boolean }
  | { readonly type: "triples" };

export interface Page {
  readonly items: readonly (Solution | Triple)[];
  readonly isLast: boolean;
}

export interface ChildCalls {
  /** Starts a query and returns its first page, which for most queries is the only one. */
  query(request: number, sparql: string, options: RequestOptions): Promise<{ heading: Heading; page: Page }>;
  more(): Promise<Page>;
  update(request: number, sparql: string, options: RequestOptions): Promise<void>;
}

export interface ParentCalls {
  store(request: number, method: keyof RequestStore, args: unknown[]): Promise<unknown>;
}
