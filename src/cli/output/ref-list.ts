import type { Ref } from "../../api/repository.js";
import type { Format } from "../flags/flags.js";
import { print } from "./print.js";
import { shortId } from "./terminal.js";

export function printRefs(format: Format | undefined, refs: readonly Ref[]): Promise<void> {
  return print(format, {
    columns: ["name", "commit"],
    items: refs,
    abridge: ({ name, commit }) => ({ name, commit: shortId(commit) }),
  });
}
