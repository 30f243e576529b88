import type { GlobalFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { shortId } from "../output/terminal.js";
import { withRepository } from "../steps/location.js";

export function run(flags: GlobalFlags & { limit?: number; user?: boolean }, name?: string): Promise<void> {
  return withRepository(flags, (repository) =>
    print(flags.format, {
      columns: ["name", "kind", "action", "from", "to", "date"],
      optional: { user: flags.user },
      items: repository.reflog({ name, limit: flags.limit }),
      abridge: (move) => ({ ...move, from: shortId(move.from ?? "-"), to: shortId(move.to ?? "-") }),
    }),
  );
}
