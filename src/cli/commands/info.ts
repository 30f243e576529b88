import type { GlobalFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { withRepository } from "../steps/location.js";

export function run(flags: GlobalFlags): Promise<void> {
  return withRepository(flags, async (repository) =>
    print(flags.format, { columns: ["version", "format", "layout"], items: [await repository.info()] }),
  );
}
