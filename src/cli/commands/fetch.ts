import { fetch } from "../../index.js";
import type { RemoteFlags } from "../flags/flags.js";
import { printRefs } from "../output/ref-list.js";
import { tell } from "../output/terminal.js";
import { withRepository } from "../steps/location.js";
import { tellFetched, withTransfer } from "../steps/transferring.js";

export function run(flags: RemoteFlags, remote?: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const result = await withTransfer(flags, "fetching", (options) => fetch(repository, { ...options, remote }));
    await printRefs(flags.format, result.branches);
    tellFetched(result);
    if (result.commits === 0) tell(`nothing to fetch: every commit of ${result.url} is here`);
  });
}
