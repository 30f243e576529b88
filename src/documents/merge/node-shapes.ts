/** Compares what two contents of a document's node let lie below it. */
import { type NodeContent, PLACE_MARK, SHAPES } from "../model/tables.js";

function placesIn({ shape, value }: NodeContent): string[] {
  return shape === SHAPES.mixed ? value.split(PLACE_MARK).filter((_, i) => i % 2 === 1) : [];
}

/** Whether two contents of a node, or none, have room for the same rows below it. */
export function fitsSameChildren(a: NodeContent | null, b: NodeContent | null): boolean {
  return a?.shape === b?.shape && (!a || !b || placesIn(a).sort().join("") === placesIn(b).sort().join(""));
}

/** Says where an XML element keeps what is at some path below it. Undefined for any other node. */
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

/** Tests the paths below a node, without the node's own, for whether two of its contents disagree on what may be there. */
export function disagreementOf(a: NodeContent | null, b: NodeContent | null): (rest: string) => boolean {
  if (fitsSameChildren(a, b)) return () => false;
  const [inA, inB] = [storageOf(a), storageOf(b)];
  return (rest) => !inA || !inB || inA(rest) !== inB(rest);
}
