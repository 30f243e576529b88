/** Checks the options of `clone`, `fetch`, `pull` and `push`. */

import { CANCELLABLE } from "../api/common-options.js";
import { MERGE_CALLS, ORDER } from "../api/merge.js";
import type { ReachOptions } from "../api/remote.js";
import { CONNECT_OPTIONS } from "../api/validation/open-options.js";
import { callback, checkRules, flag, object, text } from "../api/validation/rules.js";
import { checkS3Options } from "./s3/s3-options.js";

const fetch = { ...CANCELLABLE, ...CONNECT_OPTIONS, s3: object, onProgress: callback, remote: text };
const { into: _, ...merging } = MERGE_CALLS.merge.options;
const REMOTE_RULES = {
  clone: { ...fetch, sample: object, open: object },
  fetch,
  pull: { ...fetch, ...merging, branch: text },
  push: {
    ...fetch,
    ...ORDER,
    prefer: MERGE_CALLS.merge.options.prefer,
    refs: {
      expected: "an array of one or more names",
      accepts: (value: unknown) => Array.isArray(value) && value.length > 0 && value.every(text.accepts),
    },
    all: flag,
    delete: flag,
    singleWriter: flag,
    via: text,
  },
};

export function checkRemoteOptions(call: keyof typeof REMOTE_RULES, options: ReachOptions): void {
  checkRules(REMOTE_RULES[call], options);
  checkS3Options(options.s3);
}
