// Makes docs/reference/calls.md from the declarations in src/api. Run it after a build to rewrite that page.
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { CALLS_BY_OWNER } from "../dist/api/calls.js";

/** @typedef {import("../dist/api/declaration.js").Call} Call */

export const PAGE = fileURLToPath(new URL("../docs/reference/calls.md", import.meta.url));

const INTRODUCTION = `# Calls

This page lists every call of a repository, with its options, its rpc and the right that it needs on a server.
\`node scripts/call-reference.js\` writes it from the declarations in \`src/api\`, so make changes there.

- Every call refuses an unknown option, or a value of the wrong kind, with \`INVALID_ARGUMENT\`. An option that is
  \`undefined\` counts as left out.
- A stream is an async iterable. It checks its arguments, and starts its work, only once iteration starts.
- "Field" is the option's place in the gRPC request. An option without one is not sent. A call without an rpc is built
  from other calls.
- The fields of results are described in the package's TypeScript types.

| Permission | What a user needs |
| --- | --- |
| none | Only a token, if the server asks for one |
| read | \`read\` on the refs that the call reads. Lists leave out the other refs |
| commit | \`write\` on the branch, which must not be protected |
| merge | \`write\` on the branch |
| manage | \`write\` on the ref, or \`admin\` on it if it is protected |
| admin | \`admin\` on \`*\` |
`;

/** @type {Record<string, [title: string, prefix: string]>} */
const SECTIONS = {
  repository: ["Repository", ""],
  transaction: ["Transaction", "transaction."],
  rdf: ["RDF graphs", "rdf."],
  doc: ["Documents", "doc."],
  library: ["Functions on files", ""],
};
const RESULTS = { none: "nothing", value: "one value", list: "an array", stream: "a stream" };

/** @param {string[]} cells */
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
/** @param {string} text */
const code = (text) => `\`${text}\``;

/** @param {Call} call */
function signatureOf({ name, arguments: args, options }) {
  const names = args.map((argument) => `${argument.name}${argument.isOptional ? "?" : ""}`);
  return `${name}(${[...names, ...(Object.keys(options).length > 0 ? ["options"] : [])].join(", ")})`;
}

/** @param {Call} call @param {string} prefix */
function callRow(call, prefix) {
  const options = Object.keys(call.options).map(code).join(", ");
  const rpc = call.rpc ? code(call.rpc) : "";
  return row([code(prefix + signatureOf(call)), call.summary, options, RESULTS[call.result], call.permission, rpc]);
}

/** An option that means the same in several calls gets one row. @param {Call[]} calls */
function optionRows(calls) {
  /** @type {Map<string, { name: string, cells: string[], users: string[] }>} */
  const options = new Map();
  for (const call of calls) {
    for (const [name, { expected, about, field = name }] of Object.entries(call.options)) {
      const cells = [expected, about, field ? code(field.replace(/[A-Z]/g, "_$&").toLowerCase()) : ""];
      const key = JSON.stringify([name, cells]);
      const entry = options.get(key) ?? { name, cells, users: [] };
      entry.users.push(call.name);
      options.set(key, entry);
    }
  }
  const all = [...options.values()].sort((a, b) => a.name.localeCompare(b.name, "en"));
  return all.map(({ name, cells, users }) => {
    const isOnlyMeaning = all.filter((other) => other.name === name).length === 1;
    return row([isOnlyMeaning ? code(name) : `${code(name)} of ${users.map(code).join(", ")}`, ...cells]);
  });
}

/** @param {string[]} titles @param {string[]} rows */
const table = (titles, rows) => [row(titles), row(titles.map(() => "---")), ...rows].join("\n");

export function callReference() {
  const sections = Object.entries(CALLS_BY_OWNER).map(([owner, declared]) => {
    const [title, prefix] = SECTIONS[owner] ?? [owner, `${owner}.`];
    /** @type {Call[]} */
    const calls = Object.values(declared);
    const callTable = table(
      ["Call", "What it does", "Options", "Result", "Permission", "Rpc"],
      calls.map((call) => callRow(call, prefix)),
    );
    return `\n## ${title}\n\n${callTable}\n\n${table(["Option", "Value", "Meaning", "Field"], optionRows(calls))}\n`;
  });
  return INTRODUCTION + sections.join("");
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, callReference());
