import { closeSync, constants, openSync, statSync } from "node:fs";
import { isatty } from "node:tty";
import { type Content, exportFile, exportTo } from "../../formats/export/export-file.js";
import type { ExportOptions, FileFormat } from "../../formats/file-api.js";
import { removeScratchOnSignals } from "../../scratch.js";
import { UsageError } from "../exit-status.js";
import type { QueryFlags, ReadFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { write } from "../print.js";
import { withProgress } from "../progress.js";
import { escapeControls, shortId, tell } from "../terminal.js";

interface ExportFlags extends ReadFlags, QueryFlags, Pick<ExportOptions, "from" | "delimiter" | "spreadsheetSafe"> {
  fileFormat?: FileFormat;
}

const BINARY_FORMATS: readonly FileFormat[] = ["parquet", "arrow", "xlsx"];

async function toStandardOutput(content: Content): Promise<void> {
  for await (const piece of content) if (!(await write(piece))) return;
}

function isTerminal(path: string): boolean {
  let descriptor: number | undefined;
  try {
    if (!statSync(path).isCharacterDevice()) return false;
    descriptor = openSync(path, constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
    return isatty(descriptor);
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function run(flags: ExportFlags, table: string, path: string): Promise<void> {
  const { at, from, columns, where, param: params, delimiter, spreadsheetSafe, fileFormat } = flags;
  const options = { at, from, columns, where, params, delimiter, spreadsheetSafe };
  const isStandardOutput = path === "-" || path === "/dev/stdout";
  if (!isStandardOutput && isTerminal(path)) throw new UsageError(`${path} is a terminal; give - to show the rows`);
  removeScratchOnSignals();
  return withRepository(flags, async (repository) => {
    if (!isStandardOutput) {
      const { rows, commit } = await withProgress((onProgress) =>
        exportFile(repository, table, path, { ...options, format: fileFormat, onProgress }),
      );
      tell(`wrote ${rows} ${rows === 1 ? "row" : "rows"} of ${table} at ${shortId(commit)} to ${path}`);
      return;
    }
    const format = fileFormat ?? (flags.format === "jsonl" ? "jsonl" : "csv");
    const { isTTY } = process.stdout;
    if (isTTY && BINARY_FORMATS.includes(format))
      throw new UsageError(`${format} is not for a terminal; give a file, or a pipe`);
    const showLine = isTTY ? (line: string): string => line.split("\t").map(escapeControls).join("\t") : undefined;
    await exportTo(repository, table, { format, showLine, write: toStandardOutput }, options);
  });
}
