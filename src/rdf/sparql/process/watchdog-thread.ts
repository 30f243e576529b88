/** On a thread of its own, since a request may never give the main one up. */
import { workerData } from "node:worker_threads";
import { watchOver } from "../../../processes/watchdog.js";

watchOver(workerData);
