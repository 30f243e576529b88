// Histories with schema changes, criss-cross merges, rules, cherry-picks and reverts, against an independent oracle.
import { Evolution } from "./evolution.js";
import { evolutionSteps } from "./evolution-steps.js";
import { testHistories } from "./histories.js";

testHistories("evolving schemas merge as the oracle says", Evolution, evolutionSteps, { embedded: 15, grpc: 4 }, [
  "cherryPick",
  "constraint",
  "delete",
  "field",
  "insert",
  "one base",
  "revert",
  "schema",
  "several bases",
]);
