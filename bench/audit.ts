// `schemagate validate` on a million records, side by side with a Node script and with Sourcemeta's CLI.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { range } from "./data.ts";
import { BINARY, file } from "./processes.ts";
import { median, table } from "./report.ts";
import { INVALID, SCHEMA, VALID } from "./thirty-fields.ts";

const [RECORDS, CHUNK, ROUNDS] = [1_000_000, 10_000, 3];
const SOURCEMETA = join(
  import.meta.dirname,
  "node_modules/@sourcemeta/jsonschema/build/github-releases/jsonschema-linux-x86_64",
);

interface Checker {
  cores: string;
  command: string[];
  /** The numbers of valid and of invalid records, from what the command printed. */
  counts: (output: string) => number[];
}

function fromReport(output: string): number[] {
  const report = JSON.parse(output) as { valid: number; invalid: number };
  return [report.valid, report.invalid];
}

function fromVerdicts(output: string): number[] {
  return [true, false].map((verdict) => output.split(`"valid": ${verdict}`).length - 1);
}

function measure({ cores, command, counts }: Checker, invalid: number): { seconds: number; megabytes: number } {
  const { stdout, stderr } = spawnSync("taskset", ["-c", cores, "/usr/bin/time", "-f", "%e %M", ...command], {
    encoding: "utf8",
    maxBuffer: 64 * RECORDS,
  });
  assert.deepEqual(counts(stdout), [RECORDS - invalid, invalid]);
  const [seconds, kilobytes] = stderr.trim().split("\n").at(-1)!.split(" ").map(Number);
  return { seconds, megabytes: kilobytes / 1024 };
}

/** One record in `every` is invalid. */
function writeUsers(every: number): string {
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
  return users;
}

export async function audit(): Promise<void> {
  const schema = file(
    "thirty.json",
    JSON.stringify({ $schema: "https://json-schema.org/draft/2020-12/schema", ...SCHEMA }),
  );
  const rows: (string | number)[][] = [];
  for (const every of [100, 2]) {
    const users = writeUsers(every);
    const ours = [BINARY, "validate", "--json", schema, users];
    const node = ["node", "--import", "tsx", join(import.meta.dirname, "audit-peer.ts"), users];
    // Its quickest mode, which gives each record's verdict and no faults.
    const sourcemeta = [SOURCEMETA, "validate", schema, users, "--continue", "--format-assertion", "--fast", "--json"];
    const checkers: Record<string, Checker> = {
      "Node with Ajv": { cores: "0", command: node, counts: fromReport },
      "Sourcemeta's CLI": { cores: "0", command: sourcemeta, counts: fromVerdicts },
      schemagate: { cores: "0", command: ours, counts: fromReport },
      "schemagate, on two cores": { cores: "0,1", command: ours, counts: fromReport },
    };
    const rounds = range(ROUNDS).map(() => Object.values(checkers).map((each) => measure(each, RECORDS / every)));
    const seconds = (side: number): number => median(rounds.map((round) => round[side].seconds));
    for (const [side, name] of Object.keys(checkers).entries()) {
      const peak = Math.max(...rounds.map((round) => round[side].megabytes));
      rows.push([`1 in ${every}`, name, seconds(side), seconds(0) / seconds(side), peak]);
    }
    rmSync(users);
  }
  table("A million users", ["Invalid", "Program", "Seconds", "Times as fast as Node", "Peak memory, MB"], rows);
}
