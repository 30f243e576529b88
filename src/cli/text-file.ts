import { convertToUtf8, textOf } from "../util/io/decode.js";
import { InputFile } from "../util/io/input-file.js";
import { tell } from "./output/terminal.js";

/** Reads a whole text file, or standard input for `-`. The encoding is guessed unless it is given. */
export async function readTextFile(path: string, encoding?: string): Promise<string> {
  const input = await InputFile.open(path);
  try {
    let all = "";
    for (const note of await convertToUtf8(input, encoding)) tell(`note: ${note}`);
    for await (const text of textOf(input)) all += text;
    return all;
  } finally {
    await input.close();
  }
}
