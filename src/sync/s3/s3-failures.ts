/** Turns the AWS SDK's errors into errors that name the cause and say what to do. */
import { CoppiceError, type ErrorCode, show } from "../../errors.js";
import type { Addressing } from "./s3-client.js";
import { PATH_STYLE_VARIABLE } from "./s3-options.js";

interface SdkError extends NodeJS.ErrnoException {
  readonly $metadata?: { readonly httpStatusCode?: number; readonly attempts?: number };
}

export type Action = "read" | "write" | "list" | "remove";

export interface Attempt extends Addressing {
  readonly action: Action;
  /** The URL of the object, or of the prefix for a listing. */
  readonly url: string;
  readonly bucket: string;
}

const PERMISSIONS: Readonly<Record<Action, string>> = {
  read: "s3:GetObject, and s3:ListBucket, without which S3 also denies an object that is only missing",
  write: "s3:PutObject and s3:GetObject",
  list: "s3:ListBucket",
  remove: "s3:DeleteObject",
};
const SET_REGION = "set AWS_REGION, or the option s3.region";
const CHECK_ENDPOINT = "check AWS_ENDPOINT_URL, or the option s3.endpoint";

function setPathStyle(value: boolean): string {
  return `set ${PATH_STYLE_VARIABLE}, or the option s3.forcePathStyle, to ${value}`;
}

/** Advice for the errors that virtual-hosted style gives on a server that does not offer it. */
function pathStyleAdvice({ endpoint, forcePathStyle }: Addressing): string {
  if (endpoint === undefined || forcePathStyle) return "";
  return `. If the server takes the bucket only in the path, ${setPathStyle(true)}`;
}

/** The HTTP status, or undefined if no response arrived. */
export function statusOf(error: unknown): number | undefined {
  return (error as SdkError).$metadata?.httpStatusCode;
}

/** Whether the server refused a request that the SDK had sent before. That earlier attempt may have succeeded unseen. */
export function isRefusedRetry(error: unknown): boolean {
  return statusOf(error) !== undefined && ((error as SdkError).$metadata?.attempts ?? 1) > 1;
}

export function isMissingObject(error: unknown): boolean {
  return statusOf(error) === 404 && (error as SdkError).name === "NoSuchKey";
}

function explainResponse({ name, message }: SdkError, status: number, attempt: Attempt): [ErrorCode, string] {
  switch (name) {
    case "NoSuchBucket":
    case "InvalidBucketName":
      return [
        "INVALID_ARGUMENT",
        `there is no bucket ${show(attempt.bucket)}; check its name, or create it${pathStyleAdvice(attempt)}`,
      ];
    // How the stores of Alibaba, Tencent, Huawei and Volcengine refuse path style.
    case "SecondLevelDomainForbidden":
    case "PathStyleDomainForbidden":
    case "VirtualHostDomainRequired":
    case "InvalidPathAccess":
      return ["INVALID_ARGUMENT", `the server takes the bucket only in the host name; ${setPathStyle(false)}`];
    case "InvalidAccessKeyId":
      return ["UNAUTHENTICATED", "the server does not know the access key; check AWS_ACCESS_KEY_ID and the endpoint"];
    case "SignatureDoesNotMatch":
      return ["UNAUTHENTICATED", "the secret key does not fit the access key; check AWS_SECRET_ACCESS_KEY"];
    case "ExpiredToken":
    case "InvalidToken":
    case "InvalidTokenId":
    case "TokenRefreshRequired":
      return ["UNAUTHENTICATED", "the session token is wrong or has expired; renew AWS_SESSION_TOKEN"];
    case "RequestTimeTooSkewed":
      return ["UNAUTHENTICATED", "this machine's clock is too far from the server's; correct the clock"];
    case "AuthorizationHeaderMalformed":
    case "PermanentRedirect":
    case "InvalidRegion":
      return ["INVALID_ARGUMENT", `the bucket is in another region, or the access key is malformed; ${SET_REGION}`];
  }
  if (status === 401 || status === 403) {
    return ["NOT_ALLOWED", `access is denied; the keys need ${PERMISSIONS[attempt.action]}`];
  }
  if (status === 501) return ["UNSUPPORTED", "the server does not implement this request; use a newer one"];
  // S3 names its errors, and the SDK gives these names to an answer that it cannot read.
  const isNamed = !/^(?:Unknown|NotFound|\w*Error$|\d)/.test(name) || name === "InternalError";
  const answer = `the server answered ${status}${isNamed ? ` ${name}, ${show(message)}` : ""}`;
  if (status >= 500 || [408, 409, 429].includes(status)) return ["UNAVAILABLE", `${answer}; try again later`];
  return ["IO_ERROR", isNamed ? answer : `${answer}, but not as S3 does; ${CHECK_ENDPOINT}`];
}

function explainNoResponse({ name, code, message }: SdkError, attempt: Attempt): [ErrorCode, string] {
  if (name === "CredentialsProviderError" || name === "TokenProviderError") {
    return [
      "UNAUTHENTICATED",
      "no usable credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
    ];
  }
  if (/^Region (?:is missing|not accepted)/.test(message)) {
    return ["INVALID_ARGUMENT", `no valid region is set; ${SET_REGION}`];
  }
  if (code === "ERR_INVALID_CHAR") {
    return ["UNAUTHENTICATED", "the access key or the session token has a stray character, such as a line end"];
  }
  const server = attempt.endpoint ?? "S3";
  const styleAdvice = code === "ENOTFOUND" || code === "ERR_TLS_CERT_ALTNAME_INVALID" ? pathStyleAdvice(attempt) : "";
  if (/CERT|UNABLE_TO_VERIFY/.test(code ?? "")) {
    return [
      "UNAVAILABLE",
      `the certificate of ${server} is not trusted (${code}); NODE_EXTRA_CA_CERTS adds an authority${styleAdvice}`,
    ];
  }
  if (code === "ECONNRESET" || code === "EPIPE") return ["UNAVAILABLE", `the connection to ${server} broke; try again`];
  if (name === "TimeoutError" && code !== "ECONNREFUSED") {
    return ["UNAVAILABLE", `${server} did not answer in time; try again, or ${CHECK_ENDPOINT}`];
  }
  return ["UNAVAILABLE", `${server} cannot be reached (${code ?? show(message)}); ${CHECK_ENDPOINT}${styleAdvice}`];
}

/** The SDK's error is not kept as the cause: S3 echoes a refused request in it, with the session token. */
export function s3Failure(error: unknown, attempt: Attempt): CoppiceError {
  const status = statusOf(error);
  const [code, reason] =
    error instanceof CoppiceError
      ? [error.code, error.message]
      : status === undefined || (status < 300 && !isUnreadable(error))
        ? explainNoResponse(error as SdkError, attempt)
        : explainResponse(error as SdkError, status, attempt);
  return new CoppiceError(code, `cannot ${attempt.action} ${attempt.url}: ${reason}`);
}

/** Whether a complete response could not be parsed, as opposed to a connection that failed after a good status. */
function isUnreadable(error: unknown): boolean {
  const { name, code } = error as SdkError;
  return name !== "TimeoutError" && code === undefined;
}
