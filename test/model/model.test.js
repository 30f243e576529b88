// Random histories must agree with a plain model on every layout, and give the same commit ids on all.
// COPPICE_SEED and COPPICE_EFFORT explore further than the fixed default.

import { testHistories } from "./histories.js";
import { steps } from "./steps.js";
import { Trial } from "./trial.js";

testHistories("random histories agree with the model", Trial, steps, { embedded: 20, grpc: 4 }, [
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
