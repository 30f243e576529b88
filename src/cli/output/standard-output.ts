import { fstatSync, statSync } from "node:fs";

/** Whether a path such as `/dev/fd/1` leads to standard output, where a line of results would corrupt the exported file. */
export function isStandardOutput(path: string): boolean {
  try {
    const [file, output] = [statSync(path), fstatSync(process.stdout.fd)];
    return file.dev === output.dev && file.ino === output.ino;
  } catch {
    return false;
  }
}
