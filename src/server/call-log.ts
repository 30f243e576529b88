/** What a server logs of each call, and at which level. */
import type { Logger } from "../api/server.js";
import type { CallReport } from "./gate.js";
import { FAULTS } from "./grpc/watched-call.js";

const REFUSALS = ["UNAUTHENTICATED", "NOT_ALLOWED", "LIMIT_EXCEEDED"];
const AUDITED_METHODS = [
  "Backup",
  "Erase",
  "Gc",
  "SetRetention",
  "Verify",
  "Reset",
  "RestoreBranch",
  "DeleteBranch",
  "DeleteTag",
  "ReceiveCommits",
  "SetRemote",
  "DeleteRemote",
];

/** Logs an error's message only for a server fault or a refusal, because other messages may quote users' rows. */
export function logCall(log: Logger, { message, durationMs, ...call }: CallReport): void {
  const [isFault, isRefusal] = [FAULTS.includes(call.code), REFUSALS.includes(call.code)];
  const level = isFault ? "error" : isRefusal ? "warn" : AUDITED_METHODS.includes(call.method) ? "info" : "debug";
  log[level](
    { ...call, durationMs: Number(durationMs.toFixed(1)), ...((isFault || isRefusal) && { error: message }) },
    "call",
  );
}
