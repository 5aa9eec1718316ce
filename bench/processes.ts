// Starts and stops the servers under test.

import { type ChildProcess, execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { OWNER } from "./data.ts";

/** `bench/run` always sets the variable. */
export const BINARY = process.env.BENCH_BINARY ?? "";
export const FOLDER = mkdtempSync(join(tmpdir(), "schemagate-bench-"));
process.on("exit", () => rmSync(FOLDER, { recursive: true, force: true }));

const running = new Set<ChildProcess>();

export class Server {
  constructor(
    readonly url: string,
    private readonly child: ChildProcess,
  ) {}

  peakMegabytes(): number {
    return Number(readFileSync(`/proc/${this.child.pid}/status`, "utf8").match(/VmHWM:\s*(\d+)/)![1]) / 1024;
  }

  cpuSeconds(): number {
    const fields = readFileSync(`/proc/${this.child.pid}/stat`, "utf8").split(") ")[1].split(" ");
    return (Number(fields[11]) + Number(fields[12])) / 100;
  }

  async stop(): Promise<void> {
    await stop(this.child);
  }
}

async function stop(child: ChildProcess): Promise<void> {
  if (running.delete(child) && child.kill("SIGKILL")) await once(child, "exit");
}

export async function stopAll(): Promise<void> {
  await Promise.all([...running].map(stop));
}

/** Runs the command on core 0, and waits until it answers. */
export async function start(command: (port: number) => string[]): Promise<Server> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  const env = {
    ...process.env,
    NODE_ENV: "production",
    TAILCALL_TRACKER: "false",
    TAILCALL_LOG_LEVEL: "error",
    SCHEMAGATE_LOG_LEVEL: "error",
  };
  const child = spawn("taskset", ["-c", "0", ...command(port)], { env, stdio: ["ignore", "ignore", "inherit"] });
  running.add(child);
  const url = `http://127.0.0.1:${port}`;
  for (let attempt = 0; attempt < 300 && child.exitCode === null; attempt++, await sleep(50)) {
    if (
      await fetch(`${url}/healthz`).then(
        () => true,
        () => false,
      )
    )
      return new Server(url, child);
  }
  throw new Error(`${command(port)[0]} did not start`);
}

/** A virtual core that goes idle can take milliseconds to wake. Spinning at the lowest priority keeps both awake. */
export function keepAwake(seconds: number): () => Promise<unknown> {
  const spin = `while [ $SECONDS -lt ${seconds} ]; do :; done`;
  const spinners = ["0", "1"].map((core) =>
    spawn("taskset", ["-c", core, "chrt", "--idle", "0", "bash", "-c", spin], { stdio: "ignore" }),
  );
  spinners.forEach((spinner) => running.add(spinner));
  return () => Promise.all(spinners.map(stop));
}

export function file(name: string, content: string | Buffer): string {
  writeFileSync(join(FOLDER, name), content);
  return join(FOLDER, name);
}

export const KINDS = ["PostgreSQL", "SQLite"] as const;

let databases = 0;

export class Database {
  private readonly url: string;
  readonly token: string;

  constructor(kind: (typeof KINDS)[number]) {
    const name = `bench_${process.pid}_${databases++}`;
    const postgres = process.env.POSTGRES_URL ?? "";
    if (kind === "PostgreSQL") execFileSync("psql", ["-qc", `CREATE DATABASE ${name}`, postgres]);
    this.url = kind === "SQLite" ? `sqlite://${FOLDER}/${name}.db` : new URL(name, postgres).href;
    this.token = this.run("token", "create", "--owner", OWNER, "--allow", "read,write,delete");
  }

  run(...args: string[]): string {
    return execFileSync(BINARY, [...args, "--database-url", this.url], { encoding: "utf8", stdio: "pipe" }).trim();
  }

  /** For PostgreSQL. */
  sql(statement: string): void {
    execFileSync("psql", ["-qc", statement, this.url]);
  }

  /** Imports on both cores. */
  load(records: object[]): { seconds: number; megabytes: number } {
    const path = file("records.jsonl", records.map((each) => JSON.stringify(each)).join("\n"));
    const { status, stderr } = spawnSync(
      "taskset",
      ["-c", "0,1", "/usr/bin/time", "-f", "%e %M", BINARY, "import", path, "--database-url", this.url],
      { encoding: "utf8" },
    );
    if (status !== 0) throw new Error(stderr);
    const [seconds, kilobytes] = stderr.trim().split("\n").at(-1)!.split(" ").map(Number);
    return { seconds, megabytes: kilobytes / 1024 };
  }

  /** Does now the housekeeping that PostgreSQL would do after an import, in the middle of a measurement. */
  settle(): void {
    if (this.url.startsWith("postgres")) execFileSync("psql", ["-qc", "VACUUM", "-c", "CHECKPOINT", this.url]);
  }

  serve(...flags: string[]): Promise<Server> {
    return start((port) => [BINARY, "serve", "--listen", `127.0.0.1:${port}`, "--database-url", this.url, ...flags]);
  }
}
