// npm's `prepare` step. It makes what the package ships and git does not hold.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { root } from "./addon/step.js";
import { installPackages } from "./install-packages.js";

// `npm pack` runs it without installing anything first.
if (!existsSync(join(root, "node_modules/typescript"))) installPackages();
await import("./extract-croaring.js");
await import("./build-typescript.js");
