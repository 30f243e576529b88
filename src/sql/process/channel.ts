/** The process's end of the channel. It blocks, because DuckDB wants a table's rows from a call that cannot wait. */
import { readSync, writeSync } from "node:fs";
import { endNow } from "../../util/process/watchdog.js";
import { type Answers, CHANNEL_FD, decodeMessage, encodeMessage, LENGTH_BYTES, type Report } from "./messages.js";

function readExactly(size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size);
  for (let filled = 0; filled < size; ) filled += readSync(CHANNEL_FD, bytes, filled, size - filled, null) || endNow();
  return bytes;
}

export function receive<Message>(): Message {
  return decodeMessage(readExactly(readExactly(LENGTH_BYTES).readUInt32LE()));
}

export function send(report: Report): void {
  for (const bytes of encodeMessage(report)) {
    for (let sent = 0; sent < bytes.length; ) sent += writeSync(CHANNEL_FD, bytes, sent);
  }
}

export function ask<Kind extends keyof Answers>(report: Report & { is: Kind }): Answers[Kind] {
  send(report);
  const answer = receive<Answers[Kind] | null>();
  if (!answer) throw new Error("a table could not be read");
  return answer;
}
