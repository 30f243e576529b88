/** Sends content of unknown size to S3, a part at a time. */
import { createHash, randomUUID } from "node:crypto";
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  type S3Client,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { CoppiceError } from "../../errors.js";
import { statusOf } from "./s3-failures.js";

/** S3 wants 5 MiB or more in each part but the last, and takes 10,000 parts. Some servers want them of one size. */
const PART_BYTES = 16 << 20;
/** The metadata that tells the object of one upload from any other under its key. An ETag cannot, as servers derive it differently. */
const TOKEN_KEY = "coppice-upload";

/** Makes one request, with the signal that cancels it. */
export type Send = <T>(request: (options: { abortSignal?: AbortSignal }) => Promise<T>) => Promise<T>;

export function checkedBody(bytes: Uint8Array): { Body: Uint8Array; ContentMD5: string } {
  return { Body: bytes, ContentMD5: createHash("md5").update(bytes).digest("base64") };
}

/** Splits content into parts. There is at least one part, and every part but the last is full. */
async function* partsOf(
  content: AsyncIterable<Uint8Array | string>,
): AsyncGenerator<{ bytes: Buffer; isLast: boolean }> {
  let [pieces, size]: [Uint8Array[], number] = [[], 0];
  for await (const piece of content) {
    const bytes = typeof piece === "string" ? Buffer.from(piece) : piece;
    pieces.push(bytes);
    size += bytes.length;
    if (size <= PART_BYTES) continue;
    let rest = Buffer.concat(pieces);
    for (; rest.length > PART_BYTES; rest = rest.subarray(PART_BYTES)) {
      yield { bytes: rest.subarray(0, PART_BYTES), isLast: false };
    }
    [pieces, size] = [[rest], rest.length];
  }
  yield { bytes: Buffer.concat(pieces), isLast: true };
}

export interface Destination {
  readonly client: S3Client;
  readonly send: Send;
  readonly object: { Bucket: string; Key: string };
  /** Writes content that fits in one part. */
  put(bytes: Uint8Array): Promise<void>;
}

/** Whether the object is the one that the upload with this token made. Undefined if the server does not say. */
function isCompleted({ client, send, object }: Destination, token: string): Promise<boolean | undefined> {
  return send((options) =>
    client.send(new HeadObjectCommand(object), options).then(
      ({ Metadata }) => Metadata?.[TOKEN_KEY] === token,
      (error) => (statusOf(error) === 404 ? false : undefined),
    ),
  );
}

/** Returns the upload's id. A part that is sent without one could be stored as the whole object. */
function startUpload({ client, send, object }: Destination, token: string): Promise<string> {
  const creation = new CreateMultipartUploadCommand({ ...object, Metadata: { [TOKEN_KEY]: token } });
  return send(async (options) => {
    const { UploadId } = await client.send(creation, options);
    if (UploadId) return UploadId;
    throw new CoppiceError("IO_ERROR", "the server gave no id for a multipart upload; check the endpoint");
  });
}

export async function upload(destination: Destination, content: AsyncIterable<Uint8Array | string>): Promise<void> {
  const { client, send, object } = destination;
  const token = randomUUID();
  let UploadId: string | undefined;
  let mayStillComplete = false;
  const Parts: CompletedPart[] = [];
  try {
    for await (const { bytes, isLast } of partsOf(content)) {
      if (isLast && Parts.length === 0) return await destination.put(bytes);
      UploadId ??= await startUpload(destination, token);
      const PartNumber = Parts.length + 1;
      const part = new UploadPartCommand({ ...object, ...checkedBody(bytes), UploadId, PartNumber });
      Parts.push({ PartNumber, ETag: (await send((options) => client.send(part, options))).ETag });
    }
    const completion = new CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload: { Parts } });
    await send((options) => client.send(completion, options)).catch(async (error) => {
      // An attempt whose answer was lost may have completed the upload, and the retry then finds it gone.
      const completed = await isCompleted(destination, token);
      mayStillComplete = completed === false;
      if (!completed) throw error;
    });
  } catch (error) {
    // Without an abort, the parts would stay in the bucket, invisible and billed.
    if (UploadId) await client.send(new AbortMultipartUploadCommand({ ...object, UploadId })).catch(() => {});
    // The server may have finished an earlier attempt between the last check and the abort.
    if (!(mayStillComplete && (await isCompleted(destination, token)))) throw error;
  }
}
