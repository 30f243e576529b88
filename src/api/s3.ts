/** What is left out comes from the AWS SDK's own settings: `AWS_*` variables, `~/.aws`, or the machine's role. */
export interface S3Options {
  /** The URL of an S3-compatible server. */
  endpoint?: string | undefined;
  /**
   * True puts the bucket in the path of a request, and false puts it in the host name (virtual-hosted style). Unless this or
   * `$COPPICE_S3_FORCE_PATH_STYLE` is set, it is true with an endpoint and false for Amazon's S3.
   */
  forcePathStyle?: boolean | undefined;
  region?: string | undefined;
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string | undefined } | undefined;
}
