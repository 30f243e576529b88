import type { Repository } from "../../api/repository.js";
import { parseKey } from "../../files/key-text.js";
import type { Row } from "../../schema/types.js";
import type { ReadFlags, UserFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { sideToShow } from "../output/row-side.js";
import { shortId } from "../output/terminal.js";
import { userColumns } from "../output/user-text.js";
import { withRepository } from "../steps/location.js";

async function pinKey(
  repository: Repository,
  flags: ReadFlags,
  table: string,
  texts: string[],
): Promise<[at: string, key: Row]> {
  const { id: at } = await repository.resolve(flags.at);
  return [at, parseKey(await repository.table(table, { at }), texts)];
}

export const history = {
  run: (flags: ReadFlags & UserFlags & { limit?: number }, table: string, keyTexts: string[]): Promise<void> =>
    withRepository(flags, async (repository) => {
      const [at, key] = await pinKey(repository, flags, table, keyTexts);
      await print(flags.format, {
        columns: ["commit", "author", "date", "op", "row"],
        optional: userColumns(flags),
        items: repository.history(table, key, { at, limit: flags.limit }),
        abridge: (change) => ({
          ...change,
          commit: shortId(change.commit),
          row: sideToShow(change.row, key, change.fields),
        }),
      });
    }),
};

export const blame = {
  run: (flags: ReadFlags & UserFlags, table: string, keyTexts: string[]): Promise<void> =>
    withRepository(flags, async (repository) => {
      const [at, key] = await pinKey(repository, flags, table, keyTexts);
      await print(flags.format, {
        columns: ["field", "value", "commit", "author", "date"],
        optional: userColumns(flags),
        items: await repository.blame(table, key, { at }),
        abridge: (field) => ({ ...field, commit: shortId(field.commit) }),
      });
    }),
};
