// Sends requests, singly or as load, to loopback only.

import { execFile } from "node:child_process";
import { once } from "node:events";
import { Agent, request } from "node:http";
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import type { Call } from "./data.ts";
import { file, type Server } from "./processes.ts";

export const SECONDS = Number(process.env.BENCH_SECONDS ?? 4);
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
export const run = promisify(execFile);

const agent = new Agent({ keepAlive: true, timeout: 5000 });

function method(call: Call): string {
  return call.method ?? (call.body === undefined ? "GET" : "POST");
}

export function send(server: Server, token: string, call: Call): Promise<{ status: number; text: string }> {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  return new Promise((resolve, reject) => {
    request(server.url + call.path, { method: method(call), headers, agent }, (response) => {
      let text = "";
      response.setEncoding("utf8").on("data", (chunk: string) => (text += chunk));
      response.on("end", () => resolve({ status: response.statusCode ?? 0, text }));
    })
      .on("error", reject)
      .end(call.body);
  });
}

export async function succeed(server: Server, token: string, call: Call): Promise<string> {
  const { status, text } = await send(server, token, call);
  if (status >= 300 || text.startsWith('{"errors"')) throw new Error(`${call.path}: ${status} ${text.slice(0, 300)}`);
  return text;
}

export interface Load {
  perSecond: number;
  p99: number;
  /** The server's CPU time for each request, in microseconds. */
  cpu: number;
  bytes: number;
}

// wrk's script: sends the prepared requests in rotation, and prints its totals.
const ROTATE = `
local requests, index = {}, 0
function init(args)
  for text in io.open(args[1], "rb"):read("*a"):gmatch("[^%z]+") do requests[#requests + 1] = text end
end
function request()
  index = index % #requests + 1
  return requests[index]
end
function done(totals, latency)
  local e = totals.errors
  print(totals.requests, totals.duration, latency:percentile(99), totals.bytes, e.connect + e.read + e.write + e.status + e.timeout)
end`;

function wire(token: string, call: Call): string {
  const content =
    call.body === undefined
      ? ""
      : `Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(call.body)}\r\n`;
  return `${method(call)} ${call.path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${token}\r\n${content}\r\n${call.body ?? ""}`;
}

/**
 * Sends one request each millisecond, whether or not earlier ones were answered, and gives each one's latency.
 * It uses bare sockets, because Node's HTTP client takes longer than the server does.
 */
export async function steady(
  server: Server,
  token: string,
  calls: [Call, expected: string][],
  count: number,
): Promise<number[]> {
  const requests = calls.map(([call]) => Buffer.from(wire(token, call)));
  const [idle, times, began]: [Socket[], Promise<number>[], number] = [[], [], performance.now()];
  const one = async (index: number): Promise<void> => {
    const socket = idle.pop() ?? connect({ host: "127.0.0.1", port: Number(new URL(server.url).port), noDelay: true });
    socket.write(requests[index]);
    const [answer] = (await once(socket, "data")) as [Buffer];
    if (!answer.includes(calls[index][1])) throw new Error(answer.toString());
    idle.unshift(socket);
  };
  while (times.length < count) {
    while (times.length < Math.min(count, performance.now() - began))
      times.push(milliseconds(() => one(times.length % calls.length)));
    await sleep(1);
  }
  return Promise.all(times).finally(() => idle.forEach((socket) => socket.destroy()));
}

export async function wrk(server: Server, token: string, calls: Call[], seconds: number = SECONDS): Promise<Load> {
  const [script, requests, before] = [
    file("rotate.lua", ROTATE),
    file("requests", calls.map((call) => wire(token, call)).join("\0")),
    server.cpuSeconds(),
  ];
  const { stdout } = await run("wrk", [
    "-t1",
    "-c64",
    `-d${seconds}s`,
    "--timeout",
    "10s",
    "-s",
    script,
    server.url,
    "--",
    requests,
  ]);
  const [count, microseconds, p99, bytes, errors] = stdout.trim().split("\n").at(-1)!.split("\t").map(Number);
  if (errors !== 0) throw new Error(`requests failed:\n${stdout}`);
  return {
    perSecond: (count / microseconds) * 1e6,
    p99: p99 / 1000,
    cpu: ((server.cpuSeconds() - before) / count) * 1e6,
    bytes: bytes / count,
  };
}

export async function milliseconds(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}
