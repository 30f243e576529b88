import { UsageError } from "../exit-status.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { printRefs } from "../ref-list.js";
import { shortId, tell } from "../terminal.js";

export function run(flags: GlobalFlags & { delete?: boolean }, name?: string, at?: string): Promise<void> {
  if (flags.delete && (name === undefined || at !== undefined)) {
    throw new UsageError("--delete takes the name of one tag, and no revision");
  }
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.tags());
    const ref = await (flags.delete ? repository.deleteTag(name) : repository.tag(name, { at }));
    tell(`${flags.delete ? "deleted" : "created"} tag ${name} at ${shortId(ref.commit)}`);
  });
}
