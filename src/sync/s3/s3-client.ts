/** Sets up the AWS SDK's client, for Amazon's S3 and for servers that only resemble it. */
import { S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import type { S3Options } from "../../api/s3.js";
import { CoppiceError } from "../../errors.js";
import { checkEndpoint, PATH_STYLE_VARIABLE } from "./s3-options.js";

const ENDPOINT_VARIABLES = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"];
const NO_VERSION_WARNING = "AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED";
const CONNECT_TIMEOUT_MS = 10_000;
/** What a server without regions expects in a signature. */
const DEFAULT_REGION = "us-east-1";

export interface Addressing {
  /** Undefined means Amazon S3. */
  readonly endpoint: string | undefined;
  readonly forcePathStyle: boolean;
}

function endpointOf({ endpoint }: S3Options): string | undefined {
  if (endpoint !== undefined) return endpoint;
  const variable = ENDPOINT_VARIABLES.find((name) => process.env[name]);
  if (variable === undefined) return undefined;
  checkEndpoint(variable, process.env[variable]);
  return process.env[variable];
}

function pathStyleFromEnvironment(): boolean | undefined {
  const text = process.env[PATH_STYLE_VARIABLE];
  if (!text) return undefined;
  if (/^(?:true|1)$/i.test(text)) return true;
  if (/^(?:false|0)$/i.test(text)) return false;
  throw new CoppiceError("INVALID_ARGUMENT", `${PATH_STYLE_VARIABLE} must be true or false`);
}

/** An option takes precedence over its environment variable. */
export function addressingOf(options: S3Options): Addressing {
  const endpoint = endpointOf(options);
  return { endpoint, forcePathStyle: options.forcePathStyle ?? pathStyleFromEnvironment() ?? endpoint !== undefined };
}

/** On Node 20 the SDK warns that its later releases will need a newer Node. Only an environment variable turns that warning off. */
function quietClient(config: S3ClientConfig): S3Client {
  const before = process.env[NO_VERSION_WARNING];
  process.env[NO_VERSION_WARNING] = "true";
  try {
    return new S3Client(config);
  } finally {
    if (before === undefined) delete process.env[NO_VERSION_WARNING];
    else process.env[NO_VERSION_WARNING] = before;
  }
}

function regionOrDefault(): () => Promise<string> {
  let region: Promise<string> | undefined;
  return () => {
    region ??= quietClient({})
      .config.region()
      .catch(() => DEFAULT_REGION);
    return region;
  };
}

/** `stallMs` is how long a connection may be silent, also within a body. */
export function createClient(options: S3Options, stallMs: number): S3Client {
  const { region, credentials } = options;
  const { endpoint, forcePathStyle } = addressingOf(options);
  return quietClient({
    endpoint,
    forcePathStyle,
    followRegionRedirects: endpoint === undefined,
    region: region ?? (endpoint === undefined ? undefined : regionOrDefault()),
    // A copy, because the SDK writes to it.
    credentials: credentials && { ...credentials },
    // Older servers refuse or misread the default checksums. Every body has a Content-MD5 instead.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: stallMs },
  });
}
