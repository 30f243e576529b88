// The server that `npm run test:s3` starts, and a proxy that makes it misbehave.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";
import { buffer } from "node:stream/consumers";
import { after } from "node:test";
import { CreateBucketCommand, ListMultipartUploadsCommand, ListObjectsV2Command } from "@aws-sdk/client-s3";
import { createClient } from "../../dist/sync/s3/s3-client.js";
import { parseS3Url } from "../../dist/sync/s3/s3-url.js";

const { COPPICE_TEST_S3: endpoint, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = process.env;
assert.match(endpoint ?? "", /^http:\/\/127\.0\.0\.1:\d+$/, "run this with: npm run test:s3 -- FILE");

/** The `s3` option. */
export const s3 = {
  endpoint,
  region: "us-east-1",
  credentials: { accessKeyId: AWS_ACCESS_KEY_ID, secretAccessKey: AWS_SECRET_ACCESS_KEY },
};
/** For the command line, which inherits the test keys. */
export const env = { AWS_ENDPOINT_URL: endpoint };

/** The SDK's own client, for looking behind the product's back. */
export const client = createClient(s3, 60_000);
after(() => client.destroy());

const bucket = `test-${randomUUID()}`;
await client.send(new CreateBucketCommand({ Bucket: bucket }));
let prefixes = 0;

/** `s3://bucket/prefix`, with nothing in it. */
export const newUrl = () => `s3://${bucket}/case${prefixes++}`;

/** The keys below a URL, relative to it and in order. */
export async function keysUnder(url) {
  const { bucket: Bucket, prefix: Prefix } = parseS3Url(url);
  const keys = [];
  // The SDK's paginator refuses this client, which comes from the bundled copy of the SDK.
  let ContinuationToken;
  do {
    const page = await client.send(new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken }));
    keys.push(...(page.Contents ?? []).map(({ Key }) => Key.slice(Prefix.length)));
    ContinuationToken = page.NextContinuationToken;
  } while (ContinuationToken);
  return keys;
}

/** The keys of this process's multipart uploads that were neither completed nor aborted. */
export async function openUploads() {
  const { Uploads = [] } = await client.send(new ListMultipartUploadsCommand({ Bucket: bucket }));
  return Uploads.map(({ Key }) => Key);
}

/** Signs anew, because the signature covers the headers that a test changes. */
export async function forward({ method, url, headers: { authorization, expect, ...headers }, body }) {
  const { pathname: path, searchParams } = new URL(url, endpoint);
  const signer = await client.config.signer();
  const signed = await signer.sign({ method, path, query: Object.fromEntries(searchParams), headers });
  // MinIO resets a connection on which it has refused a write, so none is used twice, and a late error is no matter.
  const sent = httpRequest(endpoint + url, { method, headers: signed.headers, agent: false }).on("error", () => {});
  const [answer] = await once(sent.end(body), "response");
  return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
}

function refusal({ status, code, headers }) {
  const body = Buffer.from(code ? `<Error><Code>${code}</Code><Message>from the proxy</Message></Error>` : "Refused");
  return { status, headers: { ...headers, "content-length": body.length }, body };
}

/** An `intercept` that refuses a write to a key within `intervalMs` of the last one, even a refused one. It counts `refusals`. */
export function oneWriteEvery(intervalMs, answer = { status: 429, code: "TooManyRequests" }) {
  const lastWriteMs = new Map();
  function intercept({ method, url }) {
    if (method === "GET" || method === "HEAD") return undefined;
    const [key] = url.split("?");
    const isTooSoon = performance.now() - (lastWriteMs.get(key) ?? -Infinity) < intervalMs;
    lastWriteMs.set(key, performance.now());
    if (isTooSoon) intercept.refusals++;
    return isTooSoon ? answer : undefined;
  }
  return Object.assign(intercept, { refusals: 0 });
}

/**
 * A proxy for one test, with its own `s3` and `env`. It checks no signature. Its fields may be set at any time:
 * - `ignoredHeaders`: left out of requests, such as `["if-match", "if-none-match"]`.
 * - `dropAfterRequests`, `dropAfterBytes`: once the count has passed this, every connection is cut.
 * - `intercept(request)`: may change `{ method, url, headers, body }`, and may be async. It may return `{ status, code, headers }`
 *   to refuse, "drop" to cut the connection, "lose answer" to cut it once the server has acted, "cut body" or
 *   "stall body" to send half of the answer, or "stall" to send none.
 *
 * It counts `requests`, and the bodies' `bytesUp` and `bytesDown`. `log` holds each request's "METHOD url".
 */
export async function startProxy(t, settings = {}) {
  const proxy = {
    ...{ requests: 0, bytesUp: 0, bytesDown: 0, log: [] },
    ...{ ignoredHeaders: [], dropAfterRequests: Infinity, dropAfterBytes: Infinity, intercept() {} },
    ...settings,
  };
  const bytesLeft = () => proxy.dropAfterBytes - proxy.bytesUp - proxy.bytesDown;

  async function serve(incoming, response) {
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body: await buffer(incoming) };
    proxy.log.push(`${method} ${url}`);
    proxy.bytesUp += request.body.length;
    if (++proxy.requests > proxy.dropAfterRequests || bytesLeft() < 0) return response.destroy();
    for (const name of proxy.ignoredHeaders) delete headers[name];
    const fault = await proxy.intercept(request);
    if (fault === "stall") return;
    if (fault === "drop") return response.destroy();
    const answer = fault?.status ? refusal(fault) : await forward(request);
    if (fault === "lose answer") return response.destroy();
    const isHalved = fault === "cut body" || fault === "stall body";
    const sent = answer.body.subarray(0, isHalved ? answer.body.length >> 1 : Math.max(0, bytesLeft()));
    proxy.bytesDown += sent.length;
    response.writeHead(answer.status, answer.headers);
    if (sent.length === answer.body.length) response.end(sent);
    else response.write(sent, () => fault === "stall body" || response.destroy());
  }

  const server = createServer((incoming, response) =>
    serve(incoming, response).catch((error) => {
      // Either side may hang up, and the other then sees that.
      if (error.code !== "ECONNRESET" && error.code !== "EPIPE") throw error;
      response.destroy();
    }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const address = `http://127.0.0.1:${server.address().port}`;
  return Object.assign(proxy, { s3: { ...s3, endpoint: address }, env: { AWS_ENDPOINT_URL: address } });
}
