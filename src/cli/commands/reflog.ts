import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";
import { shortId } from "../terminal.js";

export function run(flags: GlobalFlags & { limit?: number }, name?: string): Promise<void> {
  return withRepository(flags, (repository) =>
    print(flags.format, {
      columns: ["name", "kind", "action", "from", "to", "date"],
      items: repository.reflog({ name, limit: flags.limit }),
      abridge: (move) => ({ ...move, from: shortId(move.from ?? "-"), to: shortId(move.to ?? "-") }),
    }),
  );
}
