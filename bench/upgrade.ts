// `schemagate upgrade-users` on a million records, side by side with a Node script, and its memory on ten million.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { range } from "./data.ts";
import { BINARY, file } from "./processes.ts";
import { median, table } from "./report.ts";
import { SCHEMA, VALID } from "./thirty-fields.ts";

const [RECORDS, CHUNK, ROUNDS] = [1_000_000, 10_000, 3];
const STEPS = [
  { move: "/surname", to: "/f0" },
  { convert: "/f4", to: "array" },
  { replace: "/f10/-", values: [{ from: "z", to: "c" }] },
  { fill: "/f29", with: true },
  { drop: "/fax" },
];

/** Every step changes every user. */
function writeUsers(): string {
  const users = file("old-users.jsonl", "");
  const old = { surname: "Some text", ...VALID, f0: undefined, f4: "a", f10: ["a", "z"], f29: undefined, fax: "123" };
  const line = (index: number): string =>
    `${JSON.stringify({ ...old, f6: `User ${index}`, f7: `user${index}@example.com` })}\n`;
  for (const chunk of range(RECORDS / CHUNK)) {
    const lines = range(CHUNK).map((index) => line(chunk * CHUNK + index));
    appendFileSync(users, lines.join(""));
  }
  return users;
}

/** Gives the checksum of the output too, which `cksum` takes on whichever core is free. */
function measure(cores: string, command: string[]): { seconds: number; megabytes: number; checksum: string } {
  const timed = ["taskset", "-c", cores, "/usr/bin/time", "-f", "%e %M", ...command];
  const { status, stdout, stderr } = spawnSync("bash", ["-o", "pipefail", "-c", '"$@" | cksum', "-", ...timed], {
    encoding: "utf8",
  });
  assert.equal(status, 0, stderr);
  const [seconds, kilobytes] = stderr.trim().split("\n").at(-1)!.split(" ").map(Number);
  return { seconds, megabytes: kilobytes / 1024, checksum: stdout };
}

export async function upgrade(): Promise<void> {
  const [schema, users] = [file("upgraded.json", JSON.stringify({ ...SCHEMA, "x-upgrade": STEPS })), writeUsers()];
  const ours = [BINARY, "upgrade-users", schema];
  const programs: [name: string, cores: string, command: string[]][] = [
    ["Node with Ajv", "0", ["node", "--import", "tsx", join(import.meta.dirname, "upgrade-peer.ts"), users]],
    ["schemagate", "0", [...ours, users]],
    ["schemagate, on two cores", "0,1", [...ours, users]],
  ];
  const rounds = range(ROUNDS).map(() => programs.map(([, cores, command]) => measure(cores, command)));
  assert.equal(new Set(rounds.flat().map(({ checksum }) => checksum)).size, 1);
  const seconds = (side: number): number => median(rounds.map((round) => round[side].seconds));
  const rows = programs.map(([name], side) => {
    const peak = Math.max(...rounds.map((round) => round[side].megabytes));
    return [name, seconds(side), seconds(0) / seconds(side), peak];
  });
  const stream = ["bash", "-c", 'file=$1; shift; for _ in $(seq 10); do cat "$file"; done | "$@" -', "-", users];
  const large = measure("0,1", [...stream, ...ours]);
  assert.equal(Number(large.checksum.split(" ")[1]), 10 * Number(rounds[0][0].checksum.split(" ")[1]));
  rows.push(["schemagate, on two cores and ten million", large.seconds, "", large.megabytes]);
  rmSync(users);
  table("Upgrading a million users", ["Program", "Seconds", "Times as fast as Node", "Peak memory, MB"], rows);
}
