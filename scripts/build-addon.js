// Compiles the native addon. npm puts its own node-gyp on the path of every script.
import { run, useLocalNodeHeaders, whenChanged } from "./step.js";

whenChanged({ stamp: "build/.stamp", inputs: ["binding.gyp", "native", "scripts/extract-croaring.js"] }, () => {
  console.error("Compiling the native addon…");
  useLocalNodeHeaders();
  run("node-gyp", ["configure", "build", "--jobs", "max", "--loglevel", "error"], {
    hint: "Coppice needs a C++20 compiler, make and Python 3 (Debian: apt install g++ make python3).",
  });
});
