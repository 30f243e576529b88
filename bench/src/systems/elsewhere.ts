import { fork } from "node:child_process";
import { once } from "node:events";
import type { OpenOptions } from "../../../dist/index.js";

/** The addresses of `stream-servers.ts`. */
export interface Servers {
  readonly coppice: string;
  readonly raw: string;
  stop(): Promise<void>;
}

export async function serveElsewhere(folder: string, options: OpenOptions = {}): Promise<Servers> {
  const child = fork(new URL("./stream-servers.js", import.meta.url), [folder, JSON.stringify(options)]);
  const [addresses] = (await once(child, "message")) as [Omit<Servers, "stop">];
  return {
    ...addresses,
    async stop() {
      child.disconnect();
      await once(child, "exit");
    },
  };
}
