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
export function logCall(log: Logger, { method, peer, user, code, message, durationMs }: CallReport): void {
  const [isFault, isRefusal] = [FAULTS.includes(code), REFUSALS.includes(code)];
  const level = isFault ? "error" : isRefusal ? "warn" : AUDITED_METHODS.includes(method) ? "info" : "debug";
  const fields = { method, peer, user, code, durationMs: Math.round(durationMs * 10) / 10 };
  log[level](isFault || isRefusal ? { ...fields, error: message } : fields, "call");
}
