import assert from "node:assert/strict";
import { test } from "node:test";
import { CUSTOMERS, demo, eventually, newPage, OWNER, screenshot } from "./support.ts";

function explorer(page) {
  return {
    result: () => page.locator(".graphiql-response").innerText(),
    writeHeaders: async (headers) => {
      const editor = page.locator('.graphiql-editor-tool[aria-label="Headers"] .graphiql-editor:not(.hidden)');
      await page.getByRole("button", { name: "Headers" }).click();
      await editor.click();
      await page.keyboard.insertText(JSON.stringify(headers));
    },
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

const WHERE = /schemagate\stoken\screate/;

for (const link of ["", "#token=wrong"]) {
  test(`a ${link ? "wrong" : "missing"} token says where to get one, and its correction serves every tab and the docs`, async (t) => {
    const server = await demo(t);
    const { page } = await newPage(t);
    const { result, run } = explorer(page);
    const expectRun = async (tab, expected) => {
      await run(tab);
      await eventually(async () => assert.match(await result(), expected));
      assert.doesNotMatch(await result(), /stack/);
    };
    let sockets = 0;
    page.on("websocket", () => sockets++);
    await page.goto(`${server.url}/graphiql${link}`);
    await expectRun("Changes", WHERE);
    assert.equal(sockets, 1);
    await expectRun("Validate", WHERE);
    await page.getByLabel("Token").fill("mistyp€d");
    await page
      .locator("header")
      .getByText(/unknown.*token create/)
      .waitFor();
    await page.getByLabel("Token").fill(server.token);
    await page.locator(".graphiql-doc-explorer").getByText("Root Types").waitFor();
    await expectRun("Validate", /Must\sbe\san\semail/);
    await run("Changes");
    let round = 0;
    await eventually(async () => {
      await server.rest("PUT", `/${CUSTOMERS}`, { type: `renamed ${round++}` });
      assert.match(await result(), /"kind":\s"UPDATED"/);
    });
  });
}

test("a token under Headers becomes the page's only one, whose owner is shown, also after a reload", async (t) => {
  const server = await demo(t);
  const token = server.run("token", "create", "--owner", "another", "--allow", "read");
  const { page } = await newPage(t);
  const { result, run, writeHeaders } = explorer(page);
  await page.goto(server.link);
  await page.getByText(`Owner: ${OWNER}. Permissions: read, write, delete.`).waitFor();
  await writeHeaders({ authorization: `Bearer ${token}`, "x-request-id": "mine" });
  for (let loads = 0; loads < 2; loads++) {
    await run("Schemas");
    await eventually(async () => assert.match(await result(), /"totalCount":\s0/));
    await page.getByText("Owner: another. Permissions: read.").waitFor();
    await page.reload();
  }
  assert.ok(!(await page.evaluate(() => JSON.stringify(localStorage))).includes(token));
  await page.getByLabel("Token").fill("");
  await run("Schemas");
  await eventually(async () => assert.match(await result(), WHERE));
  await server.stop();
  await run("Validate");
  await eventually(async () => assert.match(await result(), /cannot\sbe\sreached/));
});

test("nothing runs as an earlier token's owner: neither a tab that had its header, nor a subscription", async (t) => {
  const server = await demo(t);
  const token = server.run("token", "create", "--owner", "another", "--allow", "read");
  const { page } = await newPage(t);
  const { result, run, writeHeaders } = explorer(page);
  await page.goto(server.link);
  await run("Schemas");
  await writeHeaders({ authorization: `Bearer ${token}` });
  await Promise.all([page.waitForEvent("websocket"), run("Changes")]);
  await page.getByText("Owner: another").waitFor();
  await page.getByLabel("Token").fill(server.token);
  await eventually(async () => assert.match(await result(), /token\shas\schanged/));
  await Promise.all([
    page.waitForResponse((response) => /totalCount/.test(response.request().postData())),
    run("Schemas"),
  ]);
  await eventually(async () => assert.match(await result(), /"totalCount":\s3/));
  await page.getByText(`Owner: ${OWNER}`).waitFor();
});

test("the demo's link opens GraphiQL, whose examples all run with no other host", async (t) => {
  const server = await demo(t);
  const { page, problems } = await newPage(t, { viewport: { width: 1280, height: 720 } });
  const { result, run } = explorer(page);
  const assertNothingIsCut = async () => {
    const overflow = (scroller) =>
      scroller.CodeMirror.getScrollInfo().width - scroller.CodeMirror.getScrollInfo().clientWidth;
    assert.equal(await page.locator(".graphiql-query-editor .CodeMirror").evaluate(overflow), 0);
  };
  await page.goto(server.link);
  await page.locator(".graphiql-doc-explorer").getByText("Root Types").waitFor();
  assert.ok((await page.getByText("Root Types").boundingBox()).x > 0, "the documentation is in view");
  assert.equal(page.url(), `${server.url}/graphiql`);
  await page.locator(".graphiql-execute-button").click();
  await eventually(async () => assert.match(await result(), /"userSchema".*"changeDate".*"authenticators"/s));
  await screenshot(page, "graphiql.png");
  await assertNothingIsCut();

  await page.reload();
  for (const [tab, expected] of [
    ["Schemas", /"totalCount":\s3/],
    ["Validate", /Must\sbe\san\semail/],
    ["LiveForm", /"title":\s"Über\sSie"/],
    ["Create", /"revision":\s1/],
  ]) {
    await run(tab);
    await eventually(async () => assert.match(await result(), expected));
    await assertNothingIsCut();
  }
  await run("Changes");
  await assertNothingIsCut();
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
