// Adds what is new in the public interfaces to their records. It refuses a change that would break a program.
import { writeFileSync } from "node:fs";
import { compare, INTERFACES, recorded, recordUrl } from "./interfaces.js";

for (const [name, list] of Object.entries(INTERFACES)) {
  const lines = list();
  const { breaking, added } = compare(recorded(name), lines);
  if (breaking.length === 0) writeFileSync(recordUrl(name), `${lines.join("\n")}\n`);
  else process.exitCode = 1;
  console.error(
    breaking.length === 0 ? `${name}: ${added.length} lines added` : `${name} breaks:\n${breaking.join("\n")}`,
  );
}
