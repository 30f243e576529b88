import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { openS3 } from "../../dist/sync/s3/s3-store.js";
import { fails } from "../support/repositories.js";

test("an upload fails, and sends no part, if the server gives it no id", async (t) => {
  const methods = [];
  const server = createServer((request, response) => {
    methods.push(request.method);
    const body = request.method === "POST" ? "<InitiateMultipartUploadResult></InitiateMultipartUploadResult>" : "";
    request.resume().on("end", () => response.setHeader("etag", '"e"').end(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const store = openS3("s3://bucket/prefix", {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    region: "us-east-1",
    credentials: { accessKeyId: "test", secretAccessKey: "test" },
  });
  t.after(() => {
    store.close();
    server.close();
  });
  async function* twoParts() {
    yield Buffer.alloc((16 << 20) + 1);
  }
  await fails(store.upload("key", twoParts()), "IO_ERROR", /no id for a multipart upload/);
  assert.deepEqual(methods, ["POST"]);
});
