import { CoppiceError, show } from "../../errors.js";

export interface S3Location {
  readonly bucket: string;
  /** Empty, or it ends in a slash. */
  readonly prefix: string;
}

/** Parses the URL as the AWS command line does: everything after the bucket is the literal key, with no `%` escapes. */
export function parseS3Url(url: string): S3Location {
  const [, bucket, path = ""] = /^s3:\/\/([a-z\d][\w.-]{1,253}[a-z\d])(?:\/(.*))?$/is.exec(url) ?? [];
  if (bucket === undefined) {
    const problem = url.includes("@") ? "an S3 URL holds no keys" : `${show(url)} does not name a bucket`;
    throw new CoppiceError("INVALID_ARGUMENT", `${problem}; write s3://BUCKET/PREFIX`);
  }
  const prefix = path === "" || path.endsWith("/") ? path : `${path}/`;
  // Servers and proxies disagree on what these mean.
  if (/(?:^|\/)\.{0,2}\/|\p{Cc}/u.test(prefix) || !prefix.isWellFormed()) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `${show(url)} has a control character, or a part that is empty, "." or ".."; write s3://BUCKET/PREFIX`,
    );
  }
  return { bucket, prefix };
}
