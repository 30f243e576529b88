// Installs and builds whatever is missing or out of date. It imports only Node's own modules.
import { installPackages } from "./install-packages.js";

installPackages();
await import("./extract-croaring.js");
await import("./addon/build.js");
await import("./build-typescript.js");
