import assert from "node:assert/strict";
import { test } from "node:test";
import { CUSTOMERS, demo, eventually, newPage, screenshot } from "./support.ts";

function explorer(page) {
  return {
    result: () => page.locator(".graphiql-response").innerText(),
    run: async (tab) => {
      await page.getByRole("button", { name: tab, exact: true }).click();
      // GraphiQL reads the new tab's operation name a moment after showing it.
      await page.waitForFunction((name) => localStorage.getItem("graphiql:operationName") === name, tab);
      await page.locator(".graphiql-execute-button").click();
    },
  };
}

test("the examples work for an owner who has none of the demo's schemas", async (t) => {
  const server = await demo(t);
  const token = server.run("token", "create", "--owner", "another", "--allow", "read,write");
  const { page } = await newPage(t);
  const { result, run } = explorer(page);
  await page.goto(`${server.url}/graphiql#token=${token}`);
  for (const [tab, expected] of [
    ["Create", /"revision":\s1/],
    ["Schemas", /"type":\s"partners"/],
    ["Validate", /Must\sbe\san\semail/],
    ["LiveForm", /"pointer":\s"\/company"/],
  ]) {
    await run(tab);
    await eventually(async () => assert.match(await result(), expected));
  }
});

test("a token that is typed in one tab serves the others", async (t) => {
  const server = await demo(t);
  const { page } = await newPage(t);
  const { result, run } = explorer(page);
  await page.goto(`${server.url}/graphiql`);
  await page.getByText("YOUR_TOKEN").click();
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.insertText(JSON.stringify({ Authorization: `Bearer ${server.token}` }));
  await eventually(async () => {
    await page.locator(".graphiql-execute-button").click();
    assert.match(await result(), /"totalCount":\s3/);
  });
  await run("Create");
  await eventually(async () => assert.match(await result(), /"revision":\s1/));
});

test("the demo's link opens GraphiQL, whose examples all run with no other host", async (t) => {
  const server = await demo(t);
  const { page, problems } = await newPage(t);
  const { result, run } = explorer(page);
  await page.goto(server.link);
  await page.locator(".graphiql-doc-explorer").getByText("Root Types").waitFor();
  assert.ok((await page.getByText("Root Types").boundingBox()).x > 0, "the documentation is in view");
  assert.equal(page.url(), `${server.url}/graphiql`);
  await page.locator(".graphiql-execute-button").click();
  await eventually(async () => assert.match(await result(), /"totalCount":\s3/));
  await screenshot(page, "graphiql.png");

  await page.reload();
  for (const [tab, expected] of [
    ["Validate", /Must\sbe\san\semail/],
    ["LiveForm", /"title":\s"Über\sSie"/],
    ["Create", /"revision":\s1/],
  ]) {
    await run(tab);
    await eventually(async () => assert.match(await result(), expected));
  }
  await run("Changes");
  let round = 0;
  await eventually(async () => {
    await server.rest("PUT", `/${CUSTOMERS}`, { type: `renamed ${round++}` });
    assert.match(await result(), /"kind":\s"UPDATED"/);
  });
  assert.ok(!(await page.evaluate(() => JSON.stringify(localStorage))).includes(server.token));
  await page.getByRole("link", { name: "Console" }).click();
  await page.getByRole("link", { name: "employees" }).waitFor();
  assert.deepEqual(problems, []);
});
