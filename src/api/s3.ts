/** What is left out comes from the AWS SDK's own settings: `AWS_*` variables, `~/.aws`, or the machine's role. */
export interface S3Options {
  /** The URL of an S3-compatible server. Its buckets are then addressed by path. */
  endpoint?: string | undefined;
  region?: string | undefined;
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string | undefined } | undefined;
}
