// The recipes of docs/backend.md, on a real SQLite table of users.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { BINARY, eventually, folder, freePort, ROOT, start } from "./support.ts";

const PAGE = readFileSync(`${ROOT}/docs/backend.md`, "utf8");
const block = (name) => PAGE.match(new RegExp(`^\`\`\`\\w+ ${name}\\n(.*?)^\`\`\``, "ms"))[1];
const ALEX = { name: "Alex", email: "alex@example.com", terms: "2026-01" };

async function open(t) {
  const [cwd, port] = [folder(), await freePort(t)];
  symlinkSync(resolve(BINARY), join(cwd, "schemagate"));
  const env = { PATH: `${cwd}:${process.env.PATH}`, SCHEMAGATE_LISTEN: `127.0.0.1:${port}`, TMPDIR: cwd };
  let server;
  const deploy = async (schema) => {
    await server?.stop();
    writeFileSync(join(cwd, "members.yaml"), schema);
    server = await start(t, "sh", ["-ec", block("beside")], { cwd, env }, /Listening on/);
  };
  await deploy(block("schema"));
  const sql = async (text, ...values) => {
    const quote = (value) => (typeof value === "number" ? value : `'${value.replaceAll("'", "''")}'`);
    const statement = text.replaceAll("?", () => quote(values.shift()));
    const rows = execFileSync("sqlite3", ["-json", "users.db"], { cwd, input: statement, stdio: "pipe" });
    return JSON.parse(String(rows) || "[]");
  };
  await sql(block("table"));
  const mails = [];
  Object.assign(globalThis, { sql, sendVerification: (_, email) => mails.push(email) });
  const code = ["shared", "routes", "incomplete"].map(block).join("");
  writeFileSync(
    join(cwd, "backend.mts"),
    code.replace("8080", port).replace('"token"', JSON.stringify(`${cwd}/token`)),
  );
  return { ...(await import(join(cwd, "backend.mts"))), deploy, sql, mails };
}

test("the recipes sign up, show and edit a user, with a unique email that is verified again", async (t) => {
  const { signUp, me, saveProfile, patch, adminEdit, sql, mails } = await open(t);
  const pointers = ({ status, body }) => [status, body.errors.map(({ pointer }) => pointer)];
  assert.deepEqual(pointers(await signUp({ ...ALEX, role: "admin" })), [422, ["/role"]]);
  const { id, version, user } = (await signUp(ALEX)).body;
  assert.deepEqual([version, user], [1, { ...ALEX, emailVerified: false }]);
  const taken = { status: 409, body: { errors: { "/email": "That email is taken." } } };
  assert.deepEqual(await signUp({ ...ALEX, email: "ALEX@example.com " }), taken);

  await sql("UPDATE users SET profile = json_set(profile, '$.emailVerified', json('true'), '$.note', 'secret')");
  const saved = { ...ALEX, name: "Sam", emailVerified: true };
  assert.deepEqual((await saveProfile(id, 1, { ...ALEX, name: "Sam" })).body, { id, version: 2, user: saved });
  for (const outdated of [1, undefined]) assert.equal((await saveProfile(id, outdated, ALEX)).status, 409);
  assert.deepEqual(pointers(await patch(id, { role: "admin" })), [422, ["/role"]]);
  assert.deepEqual((await adminEdit(id, { role: "admin" })).body.user, { ...saved, role: "admin" });
  await patch(id, { email: "sam@example.com" });
  assert.deepEqual((await me(id)).body.user, {
    ...saved,
    role: "admin",
    email: "sam@example.com",
    emailVerified: false,
  });
  assert.deepEqual(mails, ["alex@example.com", "sam@example.com"]);
  assert.match((await sql("SELECT profile FROM users"))[0].profile, /secret/);
});

test("the recipes keep every digit of a stored integer", async (t) => {
  const { signUp, patch, sql } = await open(t);
  const { id } = (await signUp(ALEX)).body;
  await sql("UPDATE users SET profile = json_set(profile, '$.number', 1234567890123456789)");
  assert.equal((await patch(id, { name: "Sam" })).status, 200);
  assert.match((await sql("SELECT profile FROM users"))[0].profile, /"number":1234567890123456789\b/);
});

test("the recipe for a new field and new terms asks until the person has given both", async (t) => {
  const { signUp, saveProfile, patch, mustComplete, deploy } = await open(t);
  const { id } = (await signUp(ALEX)).body;
  assert.equal(await mustComplete(id), false);
  await deploy(
    `${block("schema").replace("2026-01", "2027-01").replace("terms]", "terms, city]")}  city: {type: string}\n`,
  );
  await eventually(async () => assert.equal(await mustComplete(id), true));
  assert.equal((await patch(id, { name: "Sam" })).status, 200);
  for (const half of [{ city: "Bern" }, { terms: "2027-01" }])
    assert.equal((await saveProfile(id, 2, { ...ALEX, ...half })).status, 422);
  await saveProfile(id, 2, { ...ALEX, city: "Bern", terms: "2027-01" });
  assert.equal(await mustComplete(id), false);
});
