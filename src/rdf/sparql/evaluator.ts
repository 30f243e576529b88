/** The `Evaluator` that runs in this process. */
export { runQuery as query } from "./query.js";
export { runUpdate as update } from "./update.js";
