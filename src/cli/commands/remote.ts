import { unknownRemote } from "../../api/shared/transfer-options.js";
import { parseLocation } from "../../sync/location.js";
import { UsageError } from "../flags/exit-status.js";
import type { GlobalFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { printRefs } from "../output/ref-list.js";
import { tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

export function run(flags: GlobalFlags & { delete?: boolean }, name?: string, given?: string): Promise<void> {
  if (flags.delete && (name === undefined || given !== undefined))
    throw new UsageError("--delete needs just the name of a remote");
  return withRepository(flags, async (repository) => {
    const all = await repository.remotes();
    if (name === undefined)
      return print(flags.format, { columns: ["name", "url"], items: all.map(({ name, url }) => ({ name, url })) });
    const known = all.find((remote) => remote.name === name);
    if (given !== undefined) {
      const { url } = parseLocation(given);
      await repository.setRemote(name, { url, sample: known?.sample });
      tell(`${known ? "changed" : "added"} remote ${name}: ${url}`);
      return printResult(flags, { name, url, action: known ? "change" : "create" });
    }
    if (!known) throw unknownRemote(name, all);
    if (!flags.delete)
      return printRefs(
        flags.format,
        known.branches.map((branch) => ({ ...branch, name: `${name}/${branch.name}` })),
      );
    await repository.deleteRemote(name);
    tell(`deleted remote ${name}: ${known.url}`);
    await printResult(flags, { name, url: known.url, action: "delete" });
  });
}
