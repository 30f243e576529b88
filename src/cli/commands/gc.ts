import type { GcOptions } from "../../repo/api.js";
import type { GlobalFlags } from "../flags.js";
import { describeCollection } from "../gc-text.js";
import { withRepository } from "../location.js";
import { tell } from "../terminal.js";

export function run(flags: GlobalFlags & GcOptions): Promise<void> {
  const { retainDays, ifDue } = flags;
  return withRepository(flags, async (repository) =>
    tell(describeCollection(await repository.gc({ retainDays, ifDue }))),
  );
}
