// `schemagate validate` on a million records, side by side with a Node script.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { range } from "./data.ts";
import { BINARY, file } from "./processes.ts";
import { median, table } from "./report.ts";
import { INVALID, SCHEMA, VALID } from "./thirty-fields.ts";

const [RECORDS, CHUNK, ROUNDS] = [1_000_000, 10_000, 3];

function measure(cores: string, command: string[], invalid: number): { seconds: number; megabytes: number } {
  const { stdout, stderr } = spawnSync("taskset", ["-c", cores, "/usr/bin/time", "-f", "%e %M", ...command], {
    encoding: "utf8",
  });
  const report = JSON.parse(stdout) as { valid: number; invalid: number };
  assert.deepEqual([report.valid, report.invalid], [RECORDS - invalid, invalid]);
  const [seconds, kilobytes] = stderr.trim().split("\n").at(-1)!.split(" ").map(Number);
  return { seconds, megabytes: kilobytes / 1024 };
}

export async function audit(): Promise<void> {
  const schema = file("thirty.json", JSON.stringify(SCHEMA));
  const rows: (string | number)[][] = [];
  for (const [name, every] of [
    ["1 in 100", 100],
    ["1 in 10", 10],
    ["1 in 2", 2],
  ] as const) {
    const users = file("users.jsonl", "");
    const line = (index: number): string =>
      `${JSON.stringify({ ...(index % every === 0 ? INVALID : VALID), f6: `User ${index}`, f7: `user${index}@example.com` })}\n`;
    for (const chunk of range(RECORDS / CHUNK))
      appendFileSync(
        users,
        range(CHUNK)
          .map((index) => line(chunk * CHUNK + index))
          .join(""),
      );
    const [ours, theirs] = [
      [BINARY, "validate", "--json", schema, users],
      ["node", "--import", "tsx", join(import.meta.dirname, "audit-peer.ts"), users],
    ];
    const rounds = range(ROUNDS).map(() => [
      measure("0", theirs, RECORDS / every),
      measure("0", ours, RECORDS / every),
      measure("0,1", ours, RECORDS / every),
    ]);
    const [node, one, two] = range(3).map((side) => median(rounds.map((round) => round[side].seconds)));
    rows.push([
      name,
      node,
      one,
      node / one,
      two,
      node / two,
      Math.max(...rounds.flatMap((round) => [round[1].megabytes, round[2].megabytes])),
    ]);
    rmSync(users);
  }
  table(
    "A million users",
    ["Invalid", "Node with Ajv, s", "One core, s", "Times as fast", "Two cores, s", "Times as fast", "Peak memory, MB"],
    rows,
  );
}
