/** Every object in a piece of algebra, terms included. Comunica's `metadata` leads to its sources, which may have cycles. */
export function partsOf(node: unknown): Record<string, unknown>[] {
  if (typeof node !== "object" || node === null) return [];
  const inner = Object.entries(node).flatMap(([name, value]) => (name === "metadata" ? [] : partsOf(value)));
  return [node as Record<string, unknown>, ...inner];
}

export function variablesIn(node: unknown): Set<string> {
  return new Set(partsOf(node).flatMap(({ termType, value }) => (termType === "Variable" ? (value as string) : [])));
}
