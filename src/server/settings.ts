/** Checks the options of `serve`, and reads the files that they name. */

import { CANCELLABLE } from "../api/common-options.js";
import { MAINTENANCE_CALLS } from "../api/maintenance.js";
import type { ServeOptions } from "../api/server.js";
import { CONNECT_OPTIONS, TLS_OPTIONS } from "../api/validation/open-options.js";
import {
  checkRules,
  checkText,
  flag,
  isObject,
  milliseconds,
  object,
  text,
  wholeNumber,
} from "../api/validation/rules.js";
import { CoppiceError, option } from "../errors.js";
import { DEFAULT_ADDRESS } from "../protocol/limits.js";
import { isLoopback, parseAddress } from "../protocol/net/address.js";
import { S3_RULE } from "../sync/s3/s3-options.js";
import { readAccessFile } from "./access-file.js";
import { serverCredentials } from "./credentials.js";
import type { ServerOptions } from "./server.js";

const LOG_LEVELS = ["debug", "info", "warn", "error"];
const SERVE_RULES = {
  ...CANCELLABLE,
  ...{ listen: text, http: text, metrics: text, publicMetrics: flag, tls: object, access: text, insecure: flag },
  maxCalls: wholeNumber(1),
  memoryBytes: wholeNumber(1),
  idleTimeoutMs: milliseconds(1),
  drainMs: milliseconds(0),
  gcIntervalMs: milliseconds(0),
  retainDays: MAINTENANCE_CALLS.gc.options.retainDays,
  follow: object,
  logger: {
    expected: `an object with the functions ${LOG_LEVELS.join(", ")}`,
    accepts: (value: unknown) => isObject(value) && LOG_LEVELS.every((level) => typeof value[level] === "function"),
  },
};

/** Throws for every bad setting that can be found without opening the repository. */
export async function serverSettings(options: ServeOptions): Promise<ServerOptions> {
  checkRules(SERVE_RULES, options);
  checkRules({ cert: TLS_OPTIONS.cert, key: TLS_OPTIONS.key, clientCa: TLS_OPTIONS.ca }, options.tls);
  checkRules({ ...CONNECT_OPTIONS, remote: text, intervalMs: milliseconds(1), s3: S3_RULE }, options.follow);
  if (options.follow) checkText("the remote to follow", options.follow.remote);
  const {
    listen = DEFAULT_ADDRESS,
    http,
    metrics,
    tls,
    insecure,
    maxCalls,
    idleTimeoutMs,
    drainMs,
    retainDays,
  } = options;
  if (metrics !== undefined && !isLoopback(parseAddress(metrics).host) && !options.publicMetrics) {
    const message = `other machines can reach ${metrics}, and metrics have no TLS or tokens; accept that with ${option("publicMetrics", true)}`;
    throw new CoppiceError("INVALID_ARGUMENT", message);
  }
  const access = options.access === undefined ? undefined : await readAccessFile(options.access);
  const settings = { listen, http, tls, access, insecure, maxCalls, idleTimeoutMs, drainMs, retainDays };
  serverCredentials(settings);
  return settings;
}
