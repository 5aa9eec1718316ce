import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { demo } from "./support.ts";

const CHECKS =
  "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,response_schema_conformance,ignored_auth";

for (const style of ["string", "number"]) {
  test(`schemathesis finds no 5xx and no answer outside the description, with revision as a ${style}`, async (t) => {
    const server = await demo(t, ["--rest-revision", style]);
    const flags = [
      "--checks",
      CHECKS,
      "--seed",
      "1",
      "--max-examples",
      "40",
      "--generation-database",
      "none",
      "--header",
      `Authorization: Bearer ${server.token}`,
    ];
    const run = spawn("schemathesis", ["run", `${server.url}/openapi.json`, ...flags], {
      cwd: server.cwd,
      timeout: 240_000,
    });
    let report = "";
    for (const stream of [run.stdout, run.stderr]) stream.on("data", (chunk) => (report += chunk));
    assert.equal((await once(run, "close"))[0], 0, report);
    assert.match(report, /Tested: 14/);
  });
}
