/** `Documents`, inside the process that has the repository open. */

import type { Documents } from "../api/documents.js";
import type { FeatureHost } from "../repository/features.js";
import { limited } from "../util/paging.js";
import { CheckedDocuments } from "./checked-documents.js";
import { archiveOf, historyOf } from "./history.js";
import { diffDocument, keysOf, readDocument } from "./reading.js";

export function embeddedDocuments(host: FeatureHost): Documents {
  return new CheckedDocuments(host.repository, {
    add: async (name, source, options) => (await import("./adding.js")).addDocument(host, name, source, options),
    drop: async (name, options) => (await import("./adding.js")).dropDocument(host, name, options),
    keys: (name, options) => keysOf(host, name, options),
    read: (name, options) => readDocument(host, name, options),
    diff: (name, options) => limited(diffDocument(host, name, options), options.limit),
    history: (name, path, options) => historyOf(host, name, path, options),
    archive: (name, options) => archiveOf(host, name, options),
  });
}
