import type { Interval } from "../../api/history.js";
import type { Fields } from "../../formats/json-text.js";
import { shortId } from "./terminal.js";

export const INTERVAL_COLUMNS = ["from", "to", "start", "end"] as const;

export function abridgeInterval(item: Interval): Fields {
  return { ...item, from: shortId(item.from), to: shortId(item.to ?? "-"), end: item.end ?? "-" };
}
