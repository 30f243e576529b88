import { createInterface } from "node:readline";
import { CoppiceError } from "../../errors.js";
import { describeKey, parseKey } from "../../files/key-text.js";
import { lockOptions } from "../flags/commit-options.js";
import { UsageError } from "../flags/exit-status.js";
import type { GlobalFlags, LockFlags, ReadFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { counted, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

async function confirm(what: string): Promise<void> {
  tell(`This removes ${what} from every commit, branch and tag. It cannot be undone.`);
  process.stderr.write('Type "yes" to erase it: ');
  const lines = createInterface({ input: process.stdin });
  const { value: answer } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (answer?.trim().toLowerCase() !== "yes") throw new CoppiceError("CANCELLED", "nothing was erased");
}

export const erase = {
  async run(
    flags: ReadFlags & LockFlags & { reason?: string; yes?: boolean },
    name: string,
    keyTexts: string[],
  ): Promise<void> {
    if (!flags.yes && !process.stdin.isTTY)
      throw new UsageError("an erasure cannot be undone, and there is no terminal to ask on; confirm it with --yes");
    return withRepository(flags, async (repository) => {
      const { id: at } = await repository.resolve(flags.at);
      const table = await repository.table(name, { at });
      const key = parseKey(table, keyTexts);
      if (!flags.yes) await confirm(`the row of ${name} with ${describeKey(table, key)}`);
      const erasure = await repository.erase(name, key, {
        at,
        reason: flags.reason,
        lockTimeoutMs: lockOptions(flags).lockTimeoutMs,
      });
      const { records, commitsWithoutStatements: stripped } = erasure;
      tell(
        records > 0
          ? `erased ${counted(records, "record")} from ${name}`
          : `${name} has no row with that key in any commit`,
      );
      if (stripped > 0) tell(`removed the SQL statements of ${counted(stripped, "commit")}`);
      await printResult(flags, erasure);
    });
  },
};

export const list = {
  run(flags: GlobalFlags): Promise<void> {
    return withRepository(flags, async (repository) =>
      print(flags.format, {
        columns: ["date", "user", "table", "records", "reason"],
        items: await repository.erasures(),
      }),
    );
  },
};
