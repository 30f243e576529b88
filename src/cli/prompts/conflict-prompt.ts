/** Asks how to settle each conflict. */

import type { Choice, Conflict, MergeSide } from "../../api/merge.js";
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { type Fields, toJson } from "../../files/json-text.js";
import { setField } from "../../schema/types.js";
import { describeRows } from "../output/describe.js";
import { tell } from "../output/terminal.js";
import { cellText, TextTable } from "../output/text-table.js";
import type { Answers } from "./answers.js";

const QUESTION = "[o]urs, [t]heirs, [b]ase, [d]elete, by [f]ield, [s]kip, [O]urs or [T]heirs for the rest, [q]uit: ";
const SIDES: Readonly<Record<string, MergeSide>> = { o: "ours", t: "theirs", b: "base" };

/** The fields that need a choice. */
function disputedIn({ kind, key, fields, ours, theirs }: Conflict): readonly string[] {
  if (key && kind !== "delete") return fields;
  const names = Object.keys(ours ?? theirs ?? {}).filter((name) => !Object.hasOwn(key ?? {}, name));
  return ours && theirs ? names.filter((name) => ours[name] !== theirs[name]) : names;
}

function show(conflict: Conflict): void {
  const { table, kind, key, fields } = conflict;
  process.stderr.write("\n");
  tell(
    `${kind} conflict in ${table}${key ? ` at ${cellText(key)}` : fields.map((name) => `, column ${name}`).join("")}`,
  );
  if (conflict.constraint)
    tell(`it concerns ${conflict.constraint}${conflict.rows ? `, and the rows ${describeRows(conflict.rows)}` : ""}`);
  const grid = new TextTable(["field", ...MERGE_SIDES]);
  let text = "";
  for (const field of disputedIn(conflict)) {
    const cells = MERGE_SIDES.map((side) => [
      side,
      Object.hasOwn(conflict[side] ?? {}, field) ? conflict[side]?.[field] : "-",
    ]);
    text += grid.add({ field, ...Object.fromEntries(cells) });
  }
  process.stderr.write(text + grid.finish());
}

export class ConflictPrompt {
  /** Keyed by the whole conflict as JSON, so that a conflict whose values have changed is asked about again. */
  readonly #answers = new Map<string, Choice | undefined>();
  #forTheRest: MergeSide | undefined;

  constructor(private readonly input: Answers) {}

  async answer(conflict: Conflict): Promise<Choice | undefined> {
    const text = toJson(conflict as unknown as Fields);
    if (!this.#answers.has(text)) this.#answers.set(text, this.#forTheRest ?? (await this.#ask(conflict)));
    return this.#answers.get(text);
  }

  /** Discards an answer that the repository has refused. */
  forget(conflict: Conflict): void {
    this.#answers.delete(toJson(conflict as unknown as Fields));
    this.#forTheRest = undefined;
  }

  async #ask(conflict: Conflict): Promise<Choice | undefined> {
    show(conflict);
    while (true) {
      const letter = (await this.input.read(QUESTION)).trim();
      if (letter === "O" || letter === "T") this.#forTheRest = SIDES[letter.toLowerCase()];
      if (/^[otbOT]$/.test(letter)) return SIDES[letter.toLowerCase()];
      if (letter === "d") return "delete";
      if (letter === "s") return undefined;
      if (letter === "f" && disputedIn(conflict).length > 0) return this.#askByField(conflict);
      tell("answer with one of the letters in brackets");
    }
  }

  async #askByField(conflict: Conflict): Promise<Choice> {
    const fields: Record<string, MergeSide> = {};
    const values: Record<string, string | null> = {};
    for (const field of disputedIn(conflict)) {
      let answer = "";
      while (!/^(?:[otbn]\s*$|=)/.test(answer)) {
        answer = await this.input.read(`${field}: [o]urs, [t]heirs, [b]ase, [n] for NULL, or =VALUE: `);
      }
      const side = SIDES[answer.charAt(0)];
      if (side) setField(fields, field, side);
      else setField(values, field, answer.startsWith("=") ? answer.slice(1) : null);
    }
    return { fields, values };
  }
}
