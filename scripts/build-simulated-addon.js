// Links the addon's own object files with the tests' simulated disk.

import { run, whenChanged } from "./addon/step.js";
import { engineUnits, FLAGS, SIMULATED_DISK, SIMULATED_ENTRY_POINT, writeUnit } from "./native-sources.js";

const OUTPUT = "build/Release/simulated.node";
const OBJECTS = "build/Release/obj.target/coppice";

whenChanged(
  {
    stamp: "build/.simulated-stamp",
    output: OUTPUT,
    inputs: [
      "build/.stamp",
      SIMULATED_DISK,
      SIMULATED_DISK.replace(/cc$/, "h"),
      SIMULATED_ENTRY_POINT,
      "test/native/table_map_calls.h",
    ],
  },
  () => {
    const [compiler = "c++", ...ownFlags] = (process.env.CXX || "c++").trim().split(/\s+/);
    run(compiler, [
      ...[
        ...ownFlags,
        ...FLAGS,
        "-shared",
        "-o",
        OUTPUT,
        writeUnit("simulated", [SIMULATED_DISK, SIMULATED_ENTRY_POINT]),
      ],
      ...[...engineUnits().map((file) => `${OBJECTS}/${file.replace(/cc$/, "o")}`), "build/Release/croaring.a"],
      ...(process.platform === "darwin" ? ["-undefined", "dynamic_lookup"] : ["-Wl,-z,nodelete"]),
    ]);
  },
);
