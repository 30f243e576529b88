/**
 * Repeats requests that a store refuses for coming too fast. Cloudflare R2 and Google Cloud Storage take one write a second to
 * a key, and the SDK's three attempts may all fall within that second.
 */
import type { S3Client } from "@aws-sdk/client-s3";
import { CoppiceError } from "../../errors.js";
import { delay } from "../../util/waiting.js";
import { statusOf } from "./s3-failures.js";

/** The shortest wait before a throttled request is sent again. */
export const THROTTLE_WAIT_MS = 1000;
const ATTEMPTS = 8;
/** The random part of a wait doubles up to this many times the shortest wait, so that rival writers drift apart. */
const MAX_SPREAD = 4;
const MAX_RETRY_AFTER_MS = 10_000;

interface Refusal extends Error {
  readonly $response?: { readonly headers?: Readonly<Record<string, string>> };
}

/** Where the SDK keeps the signal of the call. */
interface CallContext {
  readonly __smithy_context?: { readonly abortSignal?: AbortSignal };
}

function isThrottled(error: unknown): error is Refusal {
  return statusOf(error) === 429 || (error as Error).name.startsWith("SlowDown");
}

function retryAfterMs({ $response }: Refusal): number {
  return Math.min(Number($response?.headers?.["retry-after"]) * 1000 || 0, MAX_RETRY_AFTER_MS);
}

/** Adds the retries inside the SDK's own retry loop. The final error is one that the SDK does not retry. */
export function retryWhenThrottled(client: S3Client, waitMs: number): void {
  client.middlewareStack.add(
    (send, context) => async (request) => {
      for (let attempt = 1; ; attempt++) {
        try {
          return await send(request);
        } catch (error) {
          if (!isThrottled(error)) throw error;
          if (attempt === ATTEMPTS) {
            const message = `the server answered ${statusOf(error)} and asked for fewer requests, ${ATTEMPTS} times in a row; try again later`;
            throw new CoppiceError("UNAVAILABLE", message);
          }
          const spread = Math.random() * Math.min(2 ** (attempt - 3), MAX_SPREAD);
          const signal = (context as CallContext).__smithy_context?.abortSignal;
          if (!(await delay(Math.max(waitMs, retryAfterMs(error)) + waitMs * spread, signal))) throw error;
        }
      }
    },
    { step: "finalizeRequest", priority: "low" },
  );
}
