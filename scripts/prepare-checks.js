// Does ahead of time what the longer checks would each do first, so that CI can overlap it with other steps.
// Usage: prepare-checks.js downloads | sanitizers
import { installPeers } from "../bench/install.js";
import { buildForAddressChecks, buildForThreadChecks } from "./build-instrumented.js";
import { installClients } from "./install-clients.js";
import { findMinio } from "./minio.js";

if (process.argv[2] === "downloads") {
  findMinio();
  if (!process.env.COPPICE_CLIENTS) installClients();
  installPeers();
} else if (process.argv[2] === "sanitizers") {
  await buildForThreadChecks();
  await buildForAddressChecks();
} else {
  console.error("Usage: node scripts/prepare-checks.js downloads | sanitizers");
  process.exit(2);
}
