// Follows docs/tutorial.md and the README, with the files, commands and outputs that those pages show.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { BINARY, demo, eventually, folder, freePort, newPage, ROOT, start } from "./support.ts";

/** Finds a page's code block by its name, and the block after it, which shows its output. */
function blocksOf(page: string) {
  const blocks = [...page.matchAll(/^```\w+ ?(\S*)\n(.*?)^```/gms)];
  return (name: string) => {
    const index = blocks.findIndex(([, each]) => each === name);
    assert.notEqual(index, -1, `no block is named ${name}`);
    return { code: blocks[index][2], shown: blocks[index + 1]?.[2] };
  };
}

test("the tutorial leads from an empty folder to both pages, and through a safe edit and a rename", async (t) => {
  const [gateway, backend] = [await freePort(t), await freePort(t)];
  const tutorial = readFileSync(`${ROOT}/docs/tutorial.md`, "utf8");
  const block = blocksOf(tutorial.replace(/\b(8080|3000)\b/g, (port) => (port === "8080" ? gateway : backend)));

  const cwd = folder();
  const programs = folder();
  symlinkSync(resolve(BINARY), join(programs, "schemagate"));
  const env = { PATH: `${programs}:${process.env.PATH}`, SCHEMAGATE_LISTEN: `127.0.0.1:${gateway}` };
  const save = (name: string, text = block(name).code) => writeFileSync(join(cwd, name), text);
  const run = (name: string, exitCode = 0) => {
    const { status, stdout, stderr } = spawnSync("sh", ["-ec", block(name).code], { cwd, env, encoding: "utf8" });
    assert.deepEqual([status, stdout.trim()], [exitCode, block(name).shown.trim()], stderr);
  };
  const keepRunning = (name: string) => {
    // npx would download tsx, and leave a child process that the test cannot stop.
    const command = block(name).code.replace("npx tsx", `node --import "${import.meta.resolve("tsx")}"`);
    return start(t, "sh", ["-c", `exec ${command}`], { cwd, env }, new RegExp(block(name).shown));
  };

  save("members.json");
  run("create");
  await keepRunning("serve");
  save("backend.mts");
  await keepRunning("backend");
  run("refuse");

  const { page, problems } = await newPage(t);
  const field = (label: string) => page.getByRole("textbox", { name: label });
  const submit = () => page.getByRole("button", { name: "Submit" }).click();
  const expectOutput = (name: string) =>
    eventually(async () => assert.equal(await page.locator("output").textContent(), block(name).code.trim()));
  const submitted: unknown[] = [];
  page.on("request", (request) => {
    if (request.url().includes("/api/") && request.postData()) submitted.push(request.postDataJSON());
  });

  save("signup.html");
  await page.goto(`http://127.0.0.1:${backend}`);
  await field("Name").fill("Alex");
  await field("Email").fill("nobody");
  await submit();
  await page.getByText("Must be an email address.").first().waitFor();

  save("profile.html");
  await field("Email").fill("alex@example.com");
  await submit();
  await page.waitForURL("**/profile");
  await eventually(async () => assert.equal(await field("Name").inputValue(), "Alex"));
  assert.equal(await field("Email").isEditable(), false);
  await field("Name").fill("Sam");
  await submit();
  await expectOutput("saved");
  assert.deepEqual(submitted, [{ name: "Alex", email: "alex@example.com" }, { name: "Sam" }]);
  const changeEmail = async () => {
    const { version } = await (await fetch("/api/me")).json();
    const body = JSON.stringify({ name: "Sam", email: "sam@example.com" });
    return (await fetch("/api/me", { method: "PUT", headers: { "x-version": version }, body })).status;
  };
  assert.equal(await page.evaluate(changeEmail), 422);

  save("next.json");
  run("check-unsafe", 1);
  assert.equal(spawnSync(BINARY, ["apply", "next.json", "--type", "members"], { cwd, env }).status, 1);
  save("next.json", block("next.json").code.replace(/^ *"required".*\n/m, block("optional").code));
  run("apply-safe");

  await eventually(async () => {
    await page.reload();
    await field("Name").waitFor();
    assert.ok(await field("City").isVisible());
  });
  await field("City").fill("Bern");
  await submit();
  await expectOutput("saved-again");

  await field("City").fill("Basel");
  const renamed = readFileSync(join(cwd, "members.json"), "utf8").replace(/^ *"city":.*\n/m, block("renamed").code);
  save("members.json", renamed);
  run("rename-unsafe", 1);
  save("members.json", renamed.replace("\n", `\n${block("step").code}`));
  run("rename");
  await eventually(async () => {
    const query = '{ userSchemaByType(type: "members") { fields { pointer } } }';
    assert.match(await (await fetch(`http://127.0.0.1:${gateway}/graphql?query=${query}`)).text(), /town/);
  });
  await submit();
  await page.getByText("The form has changed").first().waitFor();
  assert.equal(await field("Town").inputValue(), "Basel");
  await submit();
  await expectOutput("saved-renamed");

  const expectRefusal = async (message: string) => {
    await field("Name").fill("Kim");
    await submit();
    await page.getByText(message).first().waitFor();
    assert.equal(await page.locator("output").textContent(), "");
    assert.equal(await field("Name").inputValue(), "Kim");
  };
  // The page's own cookies, as a second tab has them.
  const otherTab = page.context().request;
  const me = `http://127.0.0.1:${backend}/api/me`;
  const { version } = await (await otherTab.get(me)).json();
  await otherTab.put(me, { headers: { "x-version": version }, data: { name: "Sam", city: "Rome" } });
  await expectRefusal("changed elsewhere");
  assert.equal((await (await otherTab.get(me)).json()).user.town, "Rome");
  await page.context().clearCookies();
  await expectRefusal("session has ended");
  assert.deepEqual(problems, []);
});

test("the README's REST example gives the answer shown", async (t) => {
  const server = await demo(t);
  const readme = readFileSync(`${ROOT}/README.md`, "utf8").replaceAll("http://127.0.0.1:8080", server.url);
  const { code, shown } = blocksOf(readme)("rest");
  const { stdout } = spawnSync("sh", ["-ec", code], {
    env: { PATH: process.env.PATH, TOKEN: server.token },
    encoding: "utf8",
  });
  assert.deepEqual(JSON.parse(stdout), JSON.parse(shown));
});
