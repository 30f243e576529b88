/** Rewrites the options that the library's messages name, in the form of `option()`, as flags. */

/** The options whose flag is the same name with hyphens. */
const LIKE_NAMED = [
  ...[
    "access",
    "at",
    "base",
    "branch",
    "cascade",
    "columns",
    "dateOrder",
    "decimalSeparator",
    "delimiter",
    "dryRun",
    "encoding",
    "evolve",
  ],
  ...["expectedHead", "firstYear", "footerRows", "graph", "header", "headerLine", "ignore", "insecure", "jsonPath"],
  ...["key", "maxDeletions", "maxStates", "mode", "prefer", "publicMetrics", "queryConcurrency", "quotes", "rangeOver"],
  ...["rename", "rowKey", "sheet", "singleWriter", "skipUnsupported", "statements", "text", "tls", "via", "where"],
];
const FLAGS = new Map([
  ...LIKE_NAMED.map((name) => [name, name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)] as const),
  ["format", "file-format"],
  ["memoryBytes", "memory"],
  ["nulls", "null"],
  ["types", "type"],
]);

const QUOTED = /"(?:[^"\\]|\\.)*"/.source;
/** Quoted text is matched too, so that a user's value that looks like an option is passed over. */
const QUOTED_OR_OPTION = new RegExp(`${QUOTED}|\`(\\w+)(?:: ((?:${QUOTED}|[^"\`])+))?\``, "g");

function shellWord(text: string): string {
  return /^[\w=.,:/+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function listedName(name: string): string {
  return /[,"]|^\s|\s$/.test(name) ? `"${name.replaceAll('"', '""')}"` : name;
}

function withValue(flag: string, value: unknown): string {
  if (flag === "key" && Array.isArray(value) && value.length === 0) return "--keyless";
  if (typeof value === "boolean") return value ? `--${flag}` : `--no-${flag}`;
  const given = (text: unknown): string => `--${flag} ${shellWord(String(text))}`;
  if (Array.isArray(value))
    return flag === "null" ? value.map(given).join(" ") : given(value.map(listedName).join(","));
  if (typeof value !== "object" || value === null) return given(value);
  return Object.entries(value)
    .map(([name, each]) => given(`${name}=${each}`))
    .join(" ");
}

export function asFlags(message: string): string {
  return message.replace(QUOTED_OR_OPTION, (all, name: string | undefined, json: string | undefined) => {
    const flag = FLAGS.get(name ?? "");
    if (flag === undefined) return all;
    try {
      return json === undefined ? `--${flag}` : withValue(flag, JSON.parse(json));
    } catch {
      // The value is not JSON, so `option()` did not write this.
      return all;
    }
  });
}
