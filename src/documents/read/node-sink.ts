/** Takes the nodes of a document. A node comes before those below it, unless it is very large. */
export interface NodeSink {
  node(path: string, shape: string, value: string, line: number): void;
  /** Hears of what repeats at `name` below the node at `path`, and is kept whole. */
  unkeyed(path: string, name: string): void;
}
