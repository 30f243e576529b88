/** Whether disk and memory level off under a steady stream of updates, with a retention policy and without. */
import { execFile } from "node:child_process";
import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import type { RetentionPolicy } from "../../../dist/index.js";
import { newFolder, type Setting } from "../setting.js";

const [ROWS, STAGES, COMMITS_IN_STAGE, KEPT_COMMITS] = [100_000, 5, 50_000, 2000];

export interface GrowthRun {
  readonly folder: string;
  readonly rows: number;
  readonly policy: RetentionPolicy;
  /** The numbers of commits after which `gc` runs. */
  readonly stageEnds: readonly number[];
}

export interface Stage {
  readonly commits: number;
  readonly diskBytes: number;
  /** The resident size of the process. */
  readonly memoryBytes: number;
}

export interface Growth {
  readonly policy: RetentionPolicy;
  readonly stages: readonly Stage[];
}

/** It runs in a process of its own, whose memory no other measure has used. */
async function growthWith(setting: Setting, policy: RetentionPolicy): Promise<Growth> {
  const run: GrowthRun = {
    folder: newFolder(setting),
    rows: Math.ceil(ROWS * setting.scale),
    policy,
    stageEnds: Array.from({ length: STAGES }, (_, i) => (i + 1) * Math.ceil(COMMITS_IN_STAGE * setting.scale)),
  };
  const probe = fileURLToPath(new URL("../systems/growth-probe.js", import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [probe, JSON.stringify(run)]);
  rmSync(run.folder, { recursive: true });
  return { policy, stages: JSON.parse(stdout) };
}

export async function growthUnderUpdates(setting: Setting): Promise<Growth[]> {
  const commits = Math.ceil(KEPT_COMMITS * setting.scale);
  return [await growthWith(setting, { commits }), await growthWith(setting, {})];
}
