import { DEFAULT_BRANCH } from "../../api/shared/default-branch.js";
import { CoppiceError, show } from "../../errors.js";
import { describeKey, parseKey } from "../../files/key-text.js";
import type { ReadFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { withRepository } from "../steps/location.js";

export function run(flags: ReadFlags, name: string, keyTexts: string[]): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { id: at } = await repository.resolve(flags.at);
    const table = await repository.table(name, { at });
    const key = parseKey(table, keyTexts);
    const row = await repository.get(name, key, { at });
    if (!row) {
      const problem = `table ${show(name)} has no row with ${describeKey(table, key)} at ${flags.at ?? DEFAULT_BRANCH}`;
      throw new CoppiceError("UNKNOWN_KEY", problem);
    }
    await print(flags.format, { columns: table.columns.map((column) => column.name), items: [row] });
  });
}
