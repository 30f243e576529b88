/** Resolves the conflict that arises when the two sides give one name to different tables or columns. */
import { show } from "../../errors.js";
import { checkName, invalid } from "../../schema/checks.js";
import type { Identified, Match } from "../../schema/matching.js";
import type { MergeContext } from "./context.js";
import { settleDefinition } from "./definitions.js";

export interface Named {
  /** The item in the base, in ours and in theirs. */
  readonly match: Match<Identified>;
  readonly id: string;
  name: string;
}

/**
 * Renames items until all names differ, and returns false if a conflict stays open. The winning side's item keeps the
 * name. The other item gets the name that it has on the winning side, or else a suffix. `table` is undefined when the
 * items are tables.
 */
export function settleNames(context: MergeContext, items: readonly Named[], table?: string): boolean {
  const inUse = new Set(items.map(({ name }) => name));
  const holders = new Map<string, Named>();
  let isSettled = true;
  for (const item of items) {
    const { name } = item;
    const rival = holders.get(name);
    holders.set(name, item);
    if (!rival) continue;
    const [ours, theirs] = item.match[1]?.name === name ? [item, rival] : [rival, item];
    const spare = (wanted: string | undefined, side: string): string => {
      let candidate = wanted ?? name;
      while (inUse.has(candidate)) candidate += `_${side}`;
      return candidate;
    };
    const settled = settleDefinition(context, {
      table: table ?? name,
      fields: table === undefined ? [] : [name],
      base: null,
      ours: { nameOfOurs: name, nameOfTheirs: spare(theirs.match[1]?.name, "theirs") },
      theirs: { nameOfOurs: spare(ours.match[2]?.name, "ours"), nameOfTheirs: name },
      build(attributes) {
        const names = [attributes?.nameOfOurs, attributes?.nameOfTheirs];
        for (const [i, chosen] of names.entries()) {
          checkName(table === undefined ? "a table" : "a column", chosen);
          if (names.indexOf(chosen) !== i || (chosen !== name && inUse.has(chosen)))
            invalid(`${show(chosen)} is taken`);
        }
        return names as [string, string];
      },
      recordInBase(baseConflicts) {
        for (const each of [ours, theirs]) baseConflicts.add(each, ["name"]);
      },
    });
    if (settled) [ours.name, theirs.name] = settled.outcome;
    else isSettled = false;
    for (const each of [ours, theirs]) inUse.add(each.name);
  }
  return isSettled;
}
