// An object store in a folder, for one writer.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { StorePeer } from "../../dist/sync/store-peer.js";

export function storeIn(folder) {
  const put = async (key, bytes) => {
    mkdirSync(dirname(join(folder, key)), { recursive: true });
    writeFileSync(join(folder, key), bytes);
  };
  const store = {
    url: folder,
    has: async (key) => existsSync(join(folder, key)),
    async get(key, { offset, length } = { offset: 0, length: Number.POSITIVE_INFINITY }) {
      if (!(await store.has(key))) return undefined;
      return { bytes: readFileSync(join(folder, key)).subarray(offset, offset + length), version: "1" };
    },
    put,
    swap: (key, bytes) => put(key, bytes).then(() => true),
    close() {},
  };
  return new StorePeer(store, { create: true, singleWriter: true });
}

export const updatesTo = ({ branches, tags }) => [
  ...branches.map((ref) => ({ kind: "branch", force: true, ...ref })),
  ...tags.map((ref) => ({ kind: "tag", ...ref })),
];
