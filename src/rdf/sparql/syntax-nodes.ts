/** Reads and makes nodes of a request's syntax tree. */
import type { SyntaxNode } from "./syntax.js";

export const nodesIn = (value: unknown): SyntaxNode[] => (value as SyntaxNode[] | undefined) ?? [];

export const childrenOf = (node: SyntaxNode): SyntaxNode[] =>
  Object.entries(node).flatMap(([key, child]) =>
    key !== "loc" && typeof child === "object" && child ? [child as SyntaxNode] : [],
  );

/** The name of a variable, and undefined for any other node. */
export const variableName = (node: unknown): string | undefined =>
  (node as SyntaxNode | undefined)?.subType === "variable" ? ((node as SyntaxNode).value as string) : undefined;

/** The `FROM` clauses of a query, or the `USING` clauses of an update's operation. */
export const datasetClauses = (node: SyntaxNode): SyntaxNode[] =>
  nodesIn(((node.datasets ?? node.from) as SyntaxNode | undefined)?.clauses);

export const iri = (value: string): SyntaxNode => ({ type: "term", subType: "namedNode", value });

export const pattern = (subType: string, fields: object): SyntaxNode => ({ type: "pattern", subType, ...fields });
