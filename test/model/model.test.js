// Random histories must agree with a plain model on every layout, and give the same commit ids on all.
// COPPICE_SEED and COPPICE_RUNS explore further than the fixed default.

import { testHistories } from "./histories.js";
import { steps } from "./steps.js";
import { Trial } from "./trial.js";

testHistories("random histories agree with the model", Trial, steps, { embedded: 40, grpc: 8 }, [
  "conflicts",
  "delete",
  "fast-forward",
  "field",
  "insert",
  "merged",
  "removed by gc",
  "several bases",
  "up-to-date",
]);
