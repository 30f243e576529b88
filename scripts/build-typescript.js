// Generates the types of the gRPC messages, then compiles src/ to dist/.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { root, run, whenChanged } from "./step.js";

const GENERATED = "src/rpc/generated";

whenChanged(
  { stamp: `${GENERATED}/.stamp`, inputs: ["package-lock.json", "proto", "scripts/build-typescript.js"] },
  () => {
    rmSync(join(root, GENERATED), { recursive: true, force: true });
    run("proto-loader-gen-types", [
      // The types are true only while these four match the options in src/rpc/protocol.ts.
      ...["--longs=String", "--enums=String", "--defaults", "--oneofs"],
      ...["--inputTemplate=%s", "--outputTemplate=Decoded%s", "--importFileExtension=.js"],
      ...["--grpcLib=@grpc/grpc-js", `--outDir=${GENERATED}`, "proto/coppice/v1/coppice.proto"],
    ]);
  },
);

whenChanged(
  { stamp: "dist/.stamp", output: "dist/index.js", inputs: ["tsconfig.json", "package-lock.json", "proto", "src"] },
  () => {
    run("tsc", []);
  },
);
