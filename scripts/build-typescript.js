// Generates the types of the gRPC messages, compiles src/ to dist/, and bundles it.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { root, run, whenChanged } from "./addon/step.js";

const GENERATED = "src/protocol/generated";

whenChanged(
  { stamp: `${GENERATED}/.stamp`, inputs: ["package-lock.json", "proto", "scripts/build-typescript.js"] },
  () => {
    rmSync(join(root, GENERATED), { recursive: true, force: true });
    run("proto-loader-gen-types", [
      // The types are true only while these four match the options in src/protocol/protocol.ts.
      ...["--longs=String", "--enums=String", "--defaults", "--oneofs"],
      ...["--inputTemplate=%s", "--outputTemplate=Decoded%s", "--importFileExtension=.js"],
      ...["--grpcLib=@grpc/grpc-js", `--outDir=${GENERATED}`, "proto/coppice/v1/coppice.proto"],
    ]);
  },
);

const inputs = ["tsconfig.json", "package.json", "package-lock.json", "proto", "src", "scripts/bundle"];
whenChanged({ stamp: "dist/.stamp", output: "dist/index.js", inputs }, () => {
  rmSync(join(root, "dist"), { recursive: true, force: true });
  run("tsc", []);
  run(process.execPath, ["scripts/bundle/main.js"]);
});
