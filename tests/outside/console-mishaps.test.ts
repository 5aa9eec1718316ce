// The console when something goes wrong: a token ends, an answer is lost, or a click is a mistake.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openConsole } from "./console-support.ts";
import { assertAccessible, EMPLOYEES, eventually, OWNER } from "./support.ts";

const documentIn = async (page) => JSON.parse(await page.getByLabel("JSON Schema").innerText());
const expectFocusKept = (page) =>
  eventually(async () => {
    assert.equal(await page.locator("dialog").count(), 0);
    assert.ok(await page.evaluate(() => document.activeElement.matches("#root :not(:disabled)")));
  });

test("a revoked token leads to sign-in, and the draft is there afterwards", async (t) => {
  const { server, page, button, type, see, choose } = await openConsole(t);
  const create = (name) => server.run("token", "create", "--owner", OWNER, "--allow", "read,write", "--name", name);
  const signIn = async (token) => {
    await page.getByLabel("Token").fill(token);
    await button("Sign in").click();
  };
  page.on("dialog", () => assert.fail("the page is not left"));
  await button("Sign out").click();
  await signIn(create("first"));
  await choose("employees");
  await type({ title: "mine" });
  await page.getByText("Checking").waitFor({ state: "detached" });
  server.run("token", "revoke", "--owner", OWNER, "first");
  await see("Your unsaved changes are kept");
  await see("The token is unknown, expired or revoked");
  await assertAccessible(page);
  await signIn("wröng€");
  await see("The token is unknown");
  await signIn(create("second"));
  await see("Unsaved changes.");
  assert.deepEqual(await documentIn(page), { title: "mine" });
});

test("names are trimmed, and removing the last authenticator needs a confirmation", async (t) => {
  const { server, page, button, stored, see, choose } = await openConsole(t);
  await choose("employees");
  await button("Settings").click();
  await page.getByLabel("Kind of user").fill("employees ");
  await button("Save settings").click();
  await see(/^Saved\.$/);
  assert.equal(await page.getByLabel("Kind of user").inputValue(), "employees");
  for (const name of ["Username", "Password", "Passkey"]) await page.getByLabel(name).uncheck();
  await button("Save settings").click();
  await see("Remove every way to sign in?");
  assert.equal((await stored(EMPLOYEES)).possibleAuthenticators.length, 3);
  await button("Remove").click();
  await see(/^Saved\.$/);
  const { type, possibleAuthenticators = [] } = await stored(EMPLOYEES);
  assert.deepEqual([type, possibleAuthenticators], ["employees", []]);

  await button("New schema").click();
  await page.keyboard.type(" staff \n");
  await page.getByRole("heading", { name: "staff" }).waitFor();
  assert.equal((await server.rest("GET", `/${page.url().split("=")[1]}`)).body.schema.type, "staff");
});

test("Ctrl+Z does not take back someone else's revision, and Discard asks", async (t) => {
  const { server, page, button, type, see, choose } = await openConsole(t);
  await choose("employees");
  await type({ title: "mine" });
  await button("Discard").click();
  await button("Cancel").click();
  assert.deepEqual(await documentIn(page), { title: "mine" });
  await page.getByLabel("JSON Schema").press("ControlOrMeta+z");
  await see("Edit the document, and the form follows");
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: { title: "theirs" } });
  await see("Revision 3");
  for (const key of ["z", "z", "y"]) {
    await page.getByLabel("JSON Schema").press(`ControlOrMeta+${key}`);
    assert.deepEqual(await documentIn(page), { title: "theirs" });
  }
  await type({ title: "mine" });
  await button("Discard").click();
  await button("Discard changes").click();
  await expectFocusKept(page);
  assert.deepEqual(await documentIn(page), { title: "theirs" });
});

test("the review has the warnings, a restore beside a draft says what it did, and the focus is never lost", async (t) => {
  const { server, page, button, type, see, choose } = await openConsole(t);
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: {} });
  await choose("employees");
  await see("Revision 3");
  await type({ properties: {}, maxlength: 3 });
  await button("Review and save").click();
  await page.getByRole("dialog").getByText('"maxlength" is not a keyword').waitFor();
  await button("Save").click();
  await see("Saved as revision 4.");
  await expectFocusKept(page);

  await type({ title: "draft" });
  await button("History").click();
  await button("Restore revision 3").click();
  await button("Save").click();
  await see("Restored as revision 5. The Edit tab shows your unsaved draft");
  await expectFocusKept(page);
  await assertAccessible(page);
  await button("Discard my draft").click();
  await button("Discard changes").click();
  await button("Edit").click();
  assert.deepEqual(await documentIn(page), {});

  await button("Settings").click();
  await button("Delete…").click();
  await button("Delete").click();
  await see("A user schema describes one kind of user");
  await expectFocusKept(page);
});

for (const isOffline of [false, true]) {
  test(`a write whose answer is lost counts as done${isOffline ? ", once the network is back" : ""}`, async (t) => {
    const { server, page, button, stored, see, choose } = await openConsole(t);
    for (const title of ["a", "b"]) await server.rest("PUT", `/${EMPLOYEES}`, { schema: { title } });
    await choose("employees");
    let state = "up";
    await page.route("**/graphql", async (route) => {
      if (state === "losing" && route.request().postDataJSON().query.startsWith("mutation")) {
        state = isOffline ? "down" : "up";
        await route.fetch();
      } else if (state !== "down") return route.continue();
      return route.abort();
    });
    const loseAnswer = async (name, done) => {
      await button(name).waitFor();
      state = "losing";
      await button(name).click();
      if (isOffline) {
        await see("may or may not have been saved");
        state = "up";
        await button(name).click();
      }
      await done.waitFor();
      await eventually(async () => assert.deepEqual(await page.getByRole("alert").allInnerTexts(), []));
    };
    await button("Settings").click();
    await page.getByLabel("Code by SMS").check();
    await loseAnswer("Save settings", page.getByText(/^Saved\.$/));
    await button("History").click();
    await button("Restore revision 3").click();
    await loseAnswer("Save", page.getByText("Restored as revision 5."));
    await button("Settings").click();
    await button("Deactivate…").click();
    await loseAnswer("Deactivate", button("Reactivate"));
    assert.equal((await stored(EMPLOYEES)).details.sequence, "7");
    await button("New schema").click();
    await page.keyboard.type("staff");
    await loseAnswer("Create", page.getByRole("heading", { name: "staff" }));

    await button("New schema").click();
    await page.keyboard.type("staff\n");
    await see("is taken");
  });
}

test("a document over a limit shows that limit as its error", async (t) => {
  const { page, button, type, see, choose } = await openConsole(t);
  await choose("employees");
  for (const document of [
    JSON.stringify({ description: "x".repeat(270_000) }),
    `${'{"not":'.repeat(150)}{}${"}".repeat(150)}`,
    JSON.stringify({ description: "x".repeat(5_000_000) }),
  ]) {
    await type({});
    await page.getByText(/^Error, line/).waitFor({ state: "detached" });
    await type(document);
    await page.getByRole("button", { name: /Error, line 1: .*(limit|deep)/ }).waitFor();
    assert.ok(await button("Review and save").isDisabled());
  }
  assert.equal(await page.getByText("could not be checked").count(), 0);
  await see("Unsaved changes.");
});
