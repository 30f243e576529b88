/** Checks the `s3` option, without loading the SDK. No message shows a value, since any may be a misplaced secret. */

import type { S3Options } from "../../api/s3.js";
import { CoppiceError, show } from "../../errors.js";

/** The AWS SDK reads no variable for `forcePathStyle`. */
export const PATH_STYLE_VARIABLE = "COPPICE_S3_FORCE_PATH_STYLE";

function invalid(message: string): CoppiceError {
  return new CoppiceError("INVALID_ARGUMENT", message);
}

function checkFields(what: string, value: unknown, known: readonly string[]): asserts value is Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw invalid(`option "${what}" must be an object with ${known.join(", ")}`);
  }
  const unknown = Object.keys(value).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(`unknown option ${show(`${what}.${unknown}`)}; use ${known.join(", ")}`);
}

function checkWord(what: string, value: unknown): void {
  if (typeof value === "string" && /^[!-~]+$/.test(value)) return;
  throw invalid(`option "${what}" must be a string of ASCII characters, without spaces`);
}

/** `what` says where the endpoint was given. */
export function checkEndpoint(what: string, endpoint: unknown): void {
  const url = typeof endpoint === "string" && URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash) return;
  throw invalid(`${what} must be a URL such as https://s3.example.com, without a user, a password or a query`);
}

export function checkS3Options(options: unknown): asserts options is S3Options | undefined {
  if (options === undefined) return;
  checkFields("s3", options, ["endpoint", "forcePathStyle", "region", "credentials"]);
  const { endpoint, forcePathStyle, region, credentials } = options;
  if (endpoint !== undefined) checkEndpoint('option "s3.endpoint"', endpoint);
  if (forcePathStyle !== undefined && typeof forcePathStyle !== "boolean")
    throw invalid('option "s3.forcePathStyle" must be true or false');
  if (region !== undefined) checkWord("s3.region", region);
  if (credentials === undefined) return;
  checkFields("s3.credentials", credentials, ["accessKeyId", "secretAccessKey", "sessionToken"]);
  checkWord("s3.credentials.accessKeyId", credentials.accessKeyId);
  if (credentials.sessionToken !== undefined) checkWord("s3.credentials.sessionToken", credentials.sessionToken);
  if (typeof credentials.secretAccessKey !== "string" || credentials.secretAccessKey === "") {
    throw invalid('option "s3.credentials.secretAccessKey" must be a string that is not empty');
  }
}

/** A `Rule` for `checkRules`. It throws its own errors, which are more specific and never show a value. */
export const S3_RULE = {
  expected: "an object",
  accepts(value: unknown): boolean {
    checkS3Options(value);
    return true;
  },
};
