/** Compares two versions of a document's node by the child rows that each allows. */
import { type NodeContent, PLACE_MARK, SHAPES } from "../model/tables.js";

function placesIn({ shape, value }: NodeContent): string[] {
  return shape === SHAPES.mixed ? value.split(PLACE_MARK).filter((_, i) => i % 2 === 1) : [];
}

/** Whether two versions of a node allow the same rows below it. Null means that the node is absent. */
export function fitsSameChildren(a: NodeContent | null, b: NodeContent | null): boolean {
  return a?.shape === b?.shape && (!a || !b || placesIn(a).sort().join("") === placesIn(b).sort().join(""));
}

/**
 * Returns a function that tells how an XML element stores the content at a relative path. Undefined for other nodes.
 */
function storageOf(content: NodeContent | null): ((rest: string) => "value" | "place" | "row") | undefined {
  const [kind, ...names] = content?.shape.split(" ") ?? [];
  if (kind === SHAPES.elements) return (rest) => (names.includes(/^[^[/]*/.exec(rest)?.[0] ?? "") ? "value" : "row");
  if (!content || (kind !== SHAPES.text && kind !== SHAPES.mixed)) return undefined;
  const places = new Set(placesIn(content));
  return (rest) => {
    if (rest.startsWith("@")) return "row";
    for (const { index } of rest.matchAll(/\//g)) if (places.has(rest.slice(0, index + 1))) return "place";
    return "value";
  };
}

/** Returns a function that tells whether two versions of a node disagree on how a relative path below it is stored. */
export function disagreementOf(a: NodeContent | null, b: NodeContent | null): (rest: string) => boolean {
  if (fitsSameChildren(a, b)) return () => false;
  const [inA, inB] = [storageOf(a), storageOf(b)];
  return (rest) => !inA || !inB || inA(rest) !== inB(rest);
}
