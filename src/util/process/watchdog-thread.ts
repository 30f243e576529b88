/** The thread that `watchFromThread` starts. */
import { workerData } from "node:worker_threads";
import { watchOver } from "./watchdog.js";

watchOver(workerData);
