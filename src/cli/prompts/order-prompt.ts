import type { OrderEffect, OrderQuestion } from "../../api/merge.js";
import { describeStep, sideToShow } from "../output/describe.js";
import { counted, shortId, tell } from "../output/terminal.js";
import { cellText, TextTable } from "../output/text-table.js";
import type { Answers } from "./answers.js";

/** Asks which of two statements goes first. */

const QUESTION = "Which goes first: [o]urs or [t]heirs? Or [s]top asking, or [q]uit: ";

type Answer = "ours" | "theirs" | undefined;

function show({ table, ours, theirs, rows, examples }: OrderQuestion): void {
  process.stderr.write("\n");
  tell(`the order of these two matters to ${counted(rows, "row")} of ${table}`);
  tell(`  ours   ${shortId(ours.commit)}  ${describeStep(ours)}`);
  tell(`  theirs ${shortId(theirs.commit)}  ${describeStep(theirs)}`);
  const grid = new TextTable(["key", "before", "ours first", "theirs first"]);
  let text = "";
  for (const { key, before, oursFirst, theirsFirst } of examples) {
    const states = [before, oursFirst, theirsFirst].filter((state) => state !== null && state !== "fails");
    const names = Object.keys(states[0] ?? {}).filter(
      (name) => new Set(states.map((row) => cellText(row[name] ?? null))).size > 1,
    );
    const shown = (state: OrderEffect["oursFirst"]) =>
      state === "fails" ? state : state ? sideToShow(state, key, names) : "no row";
    text += grid.add({
      key,
      before: shown(before),
      "ours first": shown(oursFirst),
      "theirs first": shown(theirsFirst),
    });
  }
  process.stderr.write(text + grid.finish());
}

/** Returns a `chooseOrder` callback. The callback remembers its answers, in case the merge is run again. */
export function orderPrompt(input: Answers): (question: OrderQuestion) => Promise<Answer> {
  const known = new Map<string, Answer>();
  return async (question) => {
    const name = JSON.stringify([
      question.table,
      ...[question.ours, question.theirs].map(({ commit, index }) => [commit, index]),
    ]);
    if (!known.has(name)) show(question);
    while (!known.has(name)) {
      const letter = (await input.read(QUESTION)).trim();
      if (/^[ots]$/.test(letter)) known.set(name, letter === "s" ? undefined : letter === "o" ? "ours" : "theirs");
      else tell("answer with one of the letters in brackets");
    }
    return known.get(name);
  };
}
