/** What a merge that prefers theirs must give, worked out without the engine. Workloads never delete a row. */
import type { PlannedMerge, Version } from "./plan.js";
import { EDITED_COLUMNS, type Records } from "./records.js";

const EDITED = Array.from({ length: EDITED_COLUMNS }, (_, i) => i + 1);

export function mergeVersions(
  records: Records,
  [base, ours, theirs]: readonly [Version, Version, Version],
): Omit<PlannedMerge, "ours" | "theirs"> & { merged: Version } {
  const merged = new Int32Array(ours.length + theirs.length - base.length);
  const conflicts = { row: 0, field: 0 };
  let diffRecords = 0;

  const combine = (old: number, our: number, their: number): number => {
    const differ = (a: number, b: number, column: number): boolean =>
      records.field(a, column) !== records.field(b, column);
    conflicts.row++;
    if (EDITED.some((c) => differ(old, our, c) && differ(old, their, c) && differ(our, their, c))) conflicts.field++;
    if (EDITED.every((c) => differ(old, their, c) || !differ(old, our, c))) return their;
    return records.add(records.key(old), (c) => records.field(differ(old, their, c) ? their : our, c));
  };

  const keyAt = (version: Version, at: number): number =>
    at < version.length ? records.key(version[at] as number) : Number.POSITIVE_INFINITY;
  for (let out = 0, inBase = 0, inOurs = 0, inTheirs = 0; out < merged.length; out++) {
    const order = keyAt(ours, inOurs) - keyAt(theirs, inTheirs);
    if (order !== 0) {
      merged[out] = (order < 0 ? ours[inOurs++] : theirs[inTheirs++]) as number;
      diffRecords++;
      continue;
    }
    const old = base[inBase++] as number;
    const our = ours[inOurs++] as number;
    const their = theirs[inTheirs++] as number;
    if (our !== their) diffRecords += 2;
    merged[out] = our === old ? their : their === old ? our : combine(old, our, their);
  }
  return { merged, diffRecords, conflicts };
}
