import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import axe from "axe-core";
import { chromium } from "playwright-core";

export const ROOT = join(import.meta.dirname, "../..");
export const BINARY =
  process.env.SCHEMAGATE_TEST_BINARY ?? join(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/schemagate");
export const OWNER = "69629023906488334";
export const EMPLOYEES = "69629012906488334";
export const CUSTOMERS = "69629012906488335";

// A test's own hooks run in the order of their making, so one would remove a folder before its server has stopped.
const FOLDERS = mkdtempSync(join(tmpdir(), "schemagate-"));
process.on("exit", () => rmSync(FOLDERS, { recursive: true, force: true, maxRetries: 3 }));

export function folder() {
  return mkdtempSync(join(FOLDERS, "test-"));
}

/** Starts a program for the length of the test, and waits for its output to match. */
export async function start(t, program, args, options, ready) {
  const child = spawn(program, args, options);
  t.after(() => child.kill("SIGKILL"));
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  await eventually(() => assert.match(output, ready));
  return Object.assign(() => output, { stop: () => (child.kill(), once(child, "exit")) });
}

/** `serve --demo` on a new SQLite database, or on that of another server. */
export async function demo(t, flags = [], cwd = folder()) {
  const output = await start(
    t,
    BINARY,
    ["serve", "--demo", "--listen", "127.0.0.1:0", ...flags],
    { cwd },
    /lasts 7 days/,
  );
  const [link, url, token] = output().match(/(http:\S+)\/graphiql#token=(\w+)/);
  const send = async (method, path, body, bearer = token) => {
    const response = await fetch(url + path, {
      method,
      body: body && JSON.stringify(body),
      headers: { authorization: `Bearer ${bearer}`, "content-type": "application/json" },
    });
    return { status: response.status, body: await response.json() };
  };
  const rest = (method, path, body, bearer) => send(method, `/v3alpha/user_schemas${path}`, body, bearer);
  return {
    link,
    url,
    token,
    cwd,
    output,
    stop: output.stop,
    send,
    rest,
    run: (...args) => execFileSync(BINARY, args, { cwd, encoding: "utf8", stdio: "pipe" }).trim(),
  };
}

export async function listen(t, handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const stop = () => server.close().closeAllConnections();
  t.after(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, stop };
}

/** The same response, and a function that ends its body as a dropped connection would. */
export function droppable(response) {
  let body;
  const passed = new TransformStream({ start: (controller) => void (body = controller) });
  return { response: new Response(response.body.pipeThrough(passed), response), drop: () => body.terminate() };
}

export async function freePort(t) {
  const { url, stop } = await listen(t);
  stop();
  return new URL(url).port;
}

/** Tries until the check stops throwing. The deadline only stops a hung test. */
export async function eventually(check) {
  for (const deadline = Date.now() + 30_000; ; await sleep(50)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** A page, and a list of what it throws, what its policy blocks and what it asks of another host. */
export async function newPage(t, options) {
  const executablePath =
    process.env.CHROMIUM ??
    execFileSync("sh", ["-c", "command -v chromium || command -v chromium-browser"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic"] });
  const page = await browser.newPage({ viewport: { width: 1400, height: 800 }, locale: "en-GB", ...options });
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.text().includes("Content Security Policy") && problems.push(message.text()));
  await page.route(
    (url) => url.hostname !== "127.0.0.1",
    (route) => {
      problems.push(route.request().url());
      return route.abort();
    },
  );
  t.after(() => browser.close());
  return { page, problems };
}

export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  // Preloading would fetch the stylesheets again, which the console's policy forbids.
  const { violations } = await page.evaluate("axe.run({ preload: false })");
  assert.deepEqual(
    violations.flatMap(({ id, nodes }) => nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`)),
    [],
  );
}

/** `SCREENSHOTS=docs/images` refreshes the pictures in the documentation. Those in `unlisted` are only to look at. */
export async function screenshot(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, name), fullPage: true });
}
