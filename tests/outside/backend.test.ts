// The recipes of docs/backend.md, on a real SQLite table of users.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { BINARY, eventually, folder, freePort, ROOT, start } from "./support.ts";

const PAGE = readFileSync(`${ROOT}/docs/backend.md`, "utf8");
const block = (name) => PAGE.match(new RegExp(`^\`\`\`\\w+ ${name}\\n(.*?)^\`\`\``, "ms"))[1];
const ALEX = { name: "Alex", email: "alex@example.com", terms: "2026-01" };
const NEW = { ...ALEX, password: "a long password" };

async function open(t, settings = {}) {
  const [cwd, port] = [folder(), await freePort(t)];
  symlinkSync(resolve(BINARY), join(cwd, "schemagate"));
  const env = { PATH: `${cwd}:${process.env.PATH}`, SCHEMAGATE_LISTEN: `127.0.0.1:${port}`, ...settings };
  let server;
  const deploy = async (schema, ...flags) => {
    await server?.stop();
    writeFileSync(join(cwd, "members.yaml"), schema);
    server = await start(t, "sh", ["-c", block("beside"), "start", ...flags], { cwd, env }, /Listening on/);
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
  const hashPassword = (password) => createHash("sha256").update(password).digest("hex");
  Object.assign(globalThis, { sql, hashPassword, queueVerification: (_, email) => mails.push(email) });
  const code = ["shared", "routes", "incomplete", "password"].map(block).join("");
  writeFileSync(
    join(cwd, "backend.mts"),
    code.replace("8080", port).replace('"token"', JSON.stringify(`${cwd}/token`)),
  );
  return { ...(await import(join(cwd, "backend.mts"))), deploy, sql, mails, cwd };
}

test("the recipes sign up, show and edit a user, with a unique email that is verified again", async (t) => {
  const { signUp, me, saveProfile, patch, adminEdit, markVerified, sql, mails } = await open(t);
  const pointers = ({ status, body }) => [status, body.errors.map(({ pointer }) => pointer)];
  assert.deepEqual(pointers(await signUp({ ...NEW, role: "admin" })), [422, ["/role"]]);
  const { id, version, user } = (await signUp(NEW)).body;
  assert.deepEqual([version, user], [1, { ...ALEX, emailVerified: false }]);
  const taken = { status: 409, body: { errors: { "/email": "That email is taken." } } };
  assert.deepEqual(await signUp({ ...NEW, email: "ALEX@example.com " }), taken);

  await sql("UPDATE users SET profile = json_set(profile, '$.note', 'secret')");
  await assert.rejects(markVerified(id, "other@example.com"), { status: 410 });
  for (const opening of ["first", "second"]) assert.equal((await markVerified(id, ALEX.email)).status, 200, opening);
  const saved = { ...ALEX, name: "Sam", emailVerified: true };
  assert.deepEqual((await saveProfile(id, { id, version: "2", data: { ...ALEX, name: "Sam" } })).body, {
    id,
    version: 3,
    user: saved,
  });
  for (const page of [{ id, version: 2 }, { id }, { id, version: [3] }, { id: "another", version: 3 }])
    assert.equal((await saveProfile(id, { ...page, data: ALEX })).status, 409);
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

test("the recipes store a password's hash, and keep it until a new password is sent", async (t) => {
  const { signUp, saveProfile, patch, sql } = await open(t);
  const stored = async () => JSON.parse((await sql("SELECT profile FROM users"))[0].profile).password;
  const { id } = (await signUp(NEW)).body;
  assert.equal((await saveProfile(id, { id, version: 1, data: { ...ALEX, password: "" } })).status, 200);
  assert.equal(await stored(), hashPassword(NEW.password));
  await patch(id, { password: "another long password" });
  assert.equal(await stored(), hashPassword("another long password"));
});

test("the recipes give bad input a 400, and do not bring back a user who is deleted during an edit", async (t) => {
  const { signUp, saveProfile, patch, sql } = await open(t);
  for (const body of [undefined, null, { ...NEW, name: "x".repeat(300_000) }])
    await assert.rejects(signUp(body), { status: 400 });
  const { id } = (await signUp(NEW)).body;
  await assert.rejects(saveProfile(id, ALEX), { status: 400 });
  const edit = patch(id, { name: "Sam" });
  await sql("DELETE FROM users");
  assert.equal((await edit).status, 409);
  assert.deepEqual(await sql("SELECT id FROM users"), []);
});

test("the recipes keep every digit of a stored integer", async (t) => {
  const { signUp, patch, sql } = await open(t);
  const { id } = (await signUp(NEW)).body;
  await sql("UPDATE users SET profile = json_set(profile, '$.number', 1234567890123456789)");
  assert.equal((await patch(id, { name: "Sam" })).status, 200);
  assert.match((await sql("SELECT profile FROM users"))[0].profile, /"number":1234567890123456789\b/);
});

test("the recipes refuse a new integer that JavaScript has rounded, but not a stored one that a page sends back", async (t) => {
  const { signUp, me, saveProfile, patch, deploy, sql } = await open(t);
  const fields = ["a/b: {type: integer}", "list: {type: array, items: {type: integer}}", "free: {type: object}"];
  await deploy(`${block("schema")}  ${fields.join("\n  ")}\n`, "--allow-breaking");
  const { id } = (await signUp(NEW)).body;
  for (const [pointer, edit] of [
    ["/a~1b", { "a/b": 2 ** 53 }],
    ["/list", { list: [1, -(2 ** 60)] }],
    ["/free/items/0/n", { free: { items: [{ n: 2 ** 60 }] } }],
  ]) {
    for (const { status, body } of [await patch(id, edit), await signUp({ ...NEW, email: "b@example.com", ...edit })])
      assert.deepEqual([status, Object.keys(body.errors ?? {})], [422, [pointer]]);
  }
  assert.equal((await patch(id, { "a/b": Number.MAX_SAFE_INTEGER })).status, 200);

  await sql(`UPDATE users SET profile = json_set(profile, '$."a/b"', 1234567890123456789)`);
  const { version, user } = (await me(id)).body;
  assert.equal((await saveProfile(id, { id, version, data: { ...user, name: "Sam" } })).status, 200);
  assert.match((await sql("SELECT profile FROM users"))[0].profile, /"a\/b":1234567890123456789\b/);
});

test("the recipe for a new field and new terms asks until the person has given both", async (t) => {
  const { signUp, saveProfile, patch, adminEdit, mustComplete, deploy } = await open(t);
  const { id } = (await signUp(NEW)).body;
  assert.equal(await mustComplete(id), false);
  await deploy(
    `${block("schema").replace("2026-01", "2027-01").replace("terms]", "terms, city]")}  city: {type: string}\n`,
    "--allow-breaking",
  );
  await eventually(async () => assert.equal(await mustComplete(id), true));
  assert.equal((await patch(id, { name: "Sam" })).status, 200);
  assert.equal((await adminEdit(id, { terms: "2027-01" })).status, 422);
  for (const half of [{ city: "Bern" }, { terms: "2027-01" }])
    assert.equal((await saveProfile(id, { id, version: 2, data: { ...ALEX, ...half } })).status, 422);
  await saveProfile(id, { id, version: 2, data: { ...ALEX, city: "Bern", terms: "2027-01" } });
  assert.equal(await mustComplete(id), false);
});

test("the recipe for a missing password asks until one is saved", async (t) => {
  const { signUp, setPassword, mustSetPassword, sql } = await open(t);
  const { id } = (await signUp(NEW)).body;
  await sql("UPDATE users SET profile = json_remove(profile, '$.password')");
  for (const password of [undefined, null, "", "short", NEW.password]) {
    assert.equal(await mustSetPassword(id), true);
    assert.equal((await setPassword(id, password)).status, password === NEW.password ? 200 : 422);
  }
  assert.equal(await mustSetPassword(id), false);
});

test("the recipes report a save as saved when its mail cannot be queued", async (t) => {
  const { signUp, me } = await open(t);
  t.mock.method(globalThis, "queueVerification", () => Promise.reject(new Error("The queue is down")));
  const log = t.mock.method(console, "error", () => {});
  const answer = await signUp(NEW);
  assert.deepEqual(answer, await me(answer.body.id));
  assert.equal(log.mock.callCount(), 1);
});

test("the recipes do not report a rate limit as bad input", async (t) => {
  const { signUp } = await open(t, { SCHEMAGATE_RATE_LIMIT: "1" });
  await assert.rejects(Promise.all(Array.from({ length: 20 }, () => signUp({}))), { status: 503 });
});

test("each start revokes the token of the one before", async (t) => {
  const { signUp, deploy, cwd } = await open(t);
  await deploy(block("schema"));
  await deploy(block("schema"));
  assert.equal((await signUp(NEW)).status, 200);
  const latest = readFileSync(join(cwd, "token"));
  await deploy(block("schema"));
  writeFileSync(join(cwd, "token"), latest);
  await assert.rejects(signUp({}), { status: 503, message: /token/i });
});
