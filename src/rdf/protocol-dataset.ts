/** The dataset that a request of the SPARQL 1.1 Protocol gives in its parameters, in place of `FROM` or `USING`. */

export interface ProtocolDataset {
  /** From `default-graph-uri` or `using-graph-uri`. */
  readonly defaultGraph: string | undefined;
  /** From `named-graph-uri` or `using-named-graph-uri`. */
  readonly namedGraphs: readonly string[];
}

/** The key under which the endpoint adds a dataset to a request's options. It is not public: other callers write `FROM`. */
export const PROTOCOL_DATASET: unique symbol = Symbol("the protocol's dataset");

export interface WithProtocolDataset {
  readonly [PROTOCOL_DATASET]?: ProtocolDataset;
}
