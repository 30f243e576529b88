// Compiles the native addon. npm puts its own node-gyp on the path of every script.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { run, whenChanged } from "./step.js";
import { requireToolchain } from "./toolchain.js";

whenChanged(
  {
    stamp: "build/.stamp",
    output: "build/Release/coppice.node",
    inputs: ["binding.gyp", "native", "vendor", "scripts/addon/units.js"],
  },
  () => {
    requireToolchain();
    console.error("Compiling the native addon…");
    // With the headers that ship beside Node, node-gyp downloads none.
    const prefix = dirname(dirname(process.execPath));
    if (existsSync(join(prefix, "include/node/node_api.h"))) process.env.npm_config_nodedir ??= prefix;
    run("node-gyp", ["configure", "build", "--jobs", "max", "--loglevel", "error"]);
  },
);
