import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { test } from "node:test";
import { Ajv } from "ajv";
import { openConsole } from "./console-support.ts";
import { assertAccessible, CUSTOMERS, demo, EMPLOYEES, eventually, OWNER, screenshot } from "./support.ts";

test("a newcomer edits a schema beside its form, is warned before breaking anyone, and restores it", async (t) => {
  const { server, page, problems, button, type, stored, see, choose } = await openConsole(t);
  await choose("employees");
  assert.ok(!page.url().includes(server.token));
  await page.getByLabel("Description").fill("typed in the form");
  const before = await stored(EMPLOYEES);

  await type('{\n"type": "object",\n"properties": {]');
  await see(/Error, line 3: Not valid JSON/);
  await type('{"properties": {"a": {},\n"\\u0061": {}}}');
  await see(/Error, line 2: The key "\\u0061" is already in this object/);
  await type('{\n"properties": {\n"age": {\n"type": "int"}}}');
  await see(/Error, line 4: .*"int" is not one of the types/);
  assert.ok(await button("Review and save").isDisabled());
  const title = "<img src=x onerror=alert(1)>";
  await type({
    properties: { description: { type: "string" }, age: { type: "integer", title, maxlength: 3 } },
    required: ["age"],
  });
  await see(/Warning, line 9: "maxlength" is not a keyword/);
  await page.getByLabel(title).waitFor();
  assert.equal(await page.getByLabel("Description").inputValue(), "typed in the form");
  await assertAccessible(page);

  await button("Review and save").click();
  await see("A user who is valid now, and would not be");
  await see(/"age" is now required/);
  await assertAccessible(page);
  await screenshot(page, "unlisted/console-review.png");
  await button("Save").click();
  assert.deepEqual(await stored(EMPLOYEES), before);
  await page.getByLabel("I understand").check();
  await button("Save").click();
  await see("Saved as revision 3.");

  await button("History").click();
  await page.getByRole("row", { name: /demo-\w+ Edited the document 3/ }).waitFor();
  await page.locator(".cm-deletedChunk").getByText('"name"').waitFor();
  await assertAccessible(page);
  await screenshot(page, "unlisted/console-history.png");
  await button("Restore revision 2").click();
  await page.getByLabel("I understand").check();
  await button("Save").click();
  await eventually(async () => assert.deepEqual((await stored(EMPLOYEES)).schema, before.schema));
  assert.deepEqual(problems, []);
});

test("a removed property that comes back with another type needs a confirmation", async (t) => {
  const { server, page, button, type, stored, see, choose } = await openConsole(t);
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: { properties: { age: { type: "string" } } } });
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: { title: "no age" } });
  await choose("employees");
  await type({ properties: { age: { type: "integer" } } });
  await button("Review and save").click();
  await see(/The property "age" was last declared in revision 3/);
  await button("Save").click();
  assert.equal((await stored(EMPLOYEES)).schema.title, "no age");
  await page.getByLabel("I understand").check();
  await button("Save").click();
  await see("Saved as revision 5.");
});

test("someone else's edit is caught, and the draft is kept as it was written", async (t) => {
  const { server, page, button, type, stored, see, choose } = await openConsole(t);
  await choose("employees");
  const draft = '{"title": "mine", "properties": {"z": {"maximum": 9007199254740993}, "1": {}}}';
  await type(draft);
  await button("Review and save").click();
  await see("Changes");
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: { title: "theirs", additionalProperties: false } });
  await see("Compatible.");
  await see(/The schema was changed in the meantime/);
  await button("Save").click();
  assert.equal((await stored(EMPLOYEES)).schema.title, "theirs");

  await page.reload();
  await button("Let my draft replace it").click();
  assert.equal(await page.getByLabel("JSON Schema").innerText(), draft);
  await button("Review and save").click();
  await button("Save").click();
  await see("Saved as revision 4.");
  assert.equal((await page.getByLabel("JSON Schema").innerText()).replace(/\s/g, ""), draft.replace(/\s/g, ""));
});

test("a schema is created, renamed, retired and deleted by keyboard alone, and the list stays live", async (t) => {
  const { server, page, problems, button, see } = await openConsole(t);
  const use = async (locator, key = "Enter") => {
    await locator.waitFor();
    for (let presses = 0; !(await locator.evaluate((element) => element === document.activeElement)); presses++) {
      assert.ok(presses < 80, "it cannot be reached");
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press(key);
  };
  const listed = (expected) =>
    eventually(async () =>
      assert.deepEqual(
        (await page.locator("nav a").allInnerTexts()).map((text) => text.trim()),
        expected,
      ),
    );
  await use(button("New schema"));
  await page.keyboard.type("Employees\n");
  await see(/is taken/);
  await page.keyboard.type(" abroad\n");
  await use(page.getByLabel("Given name"), "A");
  await use(button("Settings"));
  await use(page.getByLabel("Kind of user"), "Delete");
  await page.keyboard.type("partners");
  await use(page.getByLabel("Passkey"), "Space");
  await use(button("Save settings"));
  await see(/Every page and client that asks for the type Employees abroad stops working/);
  await use(button("Rename"));
  await see("Saved.");
  await assertAccessible(page);
  await screenshot(page, "unlisted/console-settings.png");
  const { type, possibleAuthenticators } = (await server.rest("GET", `/${page.url().split("=")[1]}`)).body.schema;
  assert.deepEqual([type, possibleAuthenticators], ["partners", ["AUTHENTICATOR_TYPE_WEBAUTHN"]]);

  await use(button("Deactivate…"));
  await see(/can stop working at once/);
  await listed(["customers", "employees", "machines", "partners"]);
  await use(button("Deactivate"));
  await server.rest("POST", "", { type: "guests", schema: {} });
  await listed(["customers", "employees", "guests", "machines", "partners Inactive"]);
  await use(button("Reactivate"));
  await button("Deactivate…").waitFor();
  await use(button("Delete…"));
  await use(button("Delete"));
  await use(page.getByLabel("Search schemas"), "R");
  await listed(["customers"]);
  assert.deepEqual(problems, []);
});

test("a draft is not lost without a question, nor held back by a check that failed", async (t) => {
  const { server, page, button, type, see, choose } = await openConsole(t);
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: {} });
  await choose("employees");
  await type('{"properties": {"n": {"enum": [1, 9007199254740993]}}}');
  await button("Review and save").click();
  await button("Save").click();
  await see("Saved as revision 4.");
  await page.route("**/graphql", (route) => route.abort());
  await type('{"properties": {"n": {"enum": [1]}}}');
  await see("The document could not be checked");
  await button("Review and save").click();
  await button("Check again").waitFor();
  await page.unroute("**/graphql");
  await button("Check again").click();
  await see('"n": 9007199254740993');
  await button("Cancel").click();
  await page.getByText("The document could not be checked").waitFor({ state: "detached" });

  await choose("machines");
  await page.getByRole("link", { name: "employees Unsaved" }).waitFor();
  const asked = page.waitForEvent("dialog");
  await page.evaluate(() => void setTimeout(() => location.assign("graphiql")));
  assert.equal((await asked).type(), "beforeunload");
  await (await asked).dismiss();
  await button("Sign out").click();
  await see("One schema has changes that are not saved");
  await button("Discard and sign out").click();
  await button("Sign in").waitFor();
});

test("on a slow network, a save loses no edit and is not taken for someone else's", async (t) => {
  const { server, page, button, type, stored, see, choose } = await openConsole(t);
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: {} });
  await choose("employees");
  await see("Revision 3");
  const writes = [];
  let isLoading = false;
  await page.route("**/graphql", (route) => {
    const { query } = route.request().postDataJSON();
    if (query.startsWith("mutation")) return writes.push(route);
    // The page's own load of the schema gets no answer until this is switched on.
    if (isLoading || !query.includes("possibleAuthenticators")) return route.continue();
  });
  const heldWrite = () => eventually(() => (assert.equal(writes.length, 1), writes.pop()));
  const save = async () => {
    await button("Review and save").click();
    await button("Save").click();
    return heldWrite();
  };
  const editor = async () => JSON.parse(await page.getByLabel("JSON Schema").innerText());

  await type({ title: "one" });
  let write = await save();
  assert.ok(await button("Cancel").isDisabled());
  await write.continue();
  await see("Saved as revision 4.");
  assert.deepEqual(await editor(), { title: "one" });

  await type({ title: "two" });
  write = await save();
  // A browser closes a dialog at the second Escape, whatever the page wants.
  await page.locator("dialog").evaluate((dialog) => dialog.close());
  // The focus goes back to the button when the dialog is removed.
  await page.locator("dialog").waitFor({ state: "detached" });
  await type({ title: "three" });
  await write.continue();
  await see("Revision 5");
  assert.deepEqual([await editor(), await page.getByText("while you were editing").count()], [{ title: "three" }, 0]);

  await button("Settings").click();
  await page.getByLabel("Code by SMS").check();
  await button("Save settings").click();
  write = await heldWrite();
  await page.getByLabel("Code by email").check();
  await write.continue();
  await eventually(async () => {
    await button("Save settings").click();
    assert.equal(writes.length, 1);
  });
  await writes.pop().continue();
  await see(/^Saved\.$/);
  assert.deepEqual((await stored(EMPLOYEES)).possibleAuthenticators.slice(-2), [
    "AUTHENTICATOR_TYPE_OTP_SMS",
    "AUTHENTICATOR_TYPE_OTP_EMAIL",
  ]);

  isLoading = true;
  await button("Edit").click();
  write = await save();
  await write.fetch();
  await write.abort();
  await see("Saved as revision 6.");
  assert.equal(await page.locator("dialog").count(), 0);
});

test("text that is entered just as a check's result is drawn stays", async (t) => {
  const { page, type, see, choose } = await openConsole(t);
  await choose("employees");
  const editor = page.getByLabel("JSON Schema");
  await editor.evaluate((content) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", '"late"');
    // On a machine that seems slow, React pauses after it has drawn. The observer then runs before the effects.
    let now = performance.now();
    performance.now = () => (now += 10);
    new MutationObserver((_, observer) => {
      if (!document.querySelector(".problems")) return;
      observer.disconnect();
      content.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
    }).observe(document.body, { childList: true, subtree: true });
  });
  await type("[1,");
  await see(/Error, line 1/);
  assert.equal(await editor.innerText(), '[1,"late"');
});

test("someone else's save keeps their settings, and a restore replaces it only after a confirmation", async (t) => {
  const { server, page, button, stored, see, choose } = await openConsole(t);
  const [PASSWORD, TOTP, SMS] = ["PASSWORD", "TOTP", "OTP_SMS"].map((name) => `AUTHENTICATOR_TYPE_${name}`);
  await choose("employees");
  await button("Settings").click();
  await page.getByLabel("Code by SMS").check();
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: {}, possibleAuthenticators: [TOTP, PASSWORD] });
  await see("Revision 3");
  await button("Save settings").click();
  await see(/^Saved\.$/);
  assert.deepEqual((await stored(EMPLOYEES)).possibleAuthenticators, [TOTP, PASSWORD, SMS]);

  await button("History").click();
  await button("Restore revision 2").click();
  await server.rest("PUT", `/${EMPLOYEES}`, { schema: { title: "theirs" } });
  await page.locator(".badge", { hasText: "Revision 4" }).waitFor();
  await page.getByLabel("I understand").check();
  await button("Save").click();
  assert.equal((await stored(EMPLOYEES)).schema.title, "theirs");
  await page.getByLabel("The schema was changed in the meantime").check();
  await button("Save").click();
  await see("Restored as revision 5.");
});

test("the editor completes and explains keywords, searches, folds, and adds a field", async (t) => {
  const { page, problems, button, type, stored, see, choose } = await openConsole(t);
  await choose("employees");
  const editor = page.getByLabel("JSON Schema");
  const { keyboard } = page;
  const complete = async (start, name) => {
    await keyboard.type(start);
    await page.getByRole("option", { name, exact: true }).click();
  };
  const before =
    '{\n  "x-form": {"sections": [{"id": "work", "title": "Work"}]},\n  "properties": {\n    "1": {"maximum": 9007199254740993},\n    "bio": {';
  await type(`${before}}\n  }\n}`);
  for (let presses = 0; presses < 7; presses++) await keyboard.press("ArrowLeft");
  await complete('"x-f', "x-form");
  await keyboard.type("wid");
  await see("The input to use");
  await screenshot(page, "unlisted/console-completion.png");
  await complete("", "widget");
  await complete("text", "textarea");
  await complete(', "sect', "section");
  await complete("w", "work");
  const typed = `${before}"x-form": {"widget": "textarea", "section": "work"}}\n  }\n}`;
  assert.equal(await editor.innerText(), typed);
  await editor.getByText('"section"', { exact: true }).hover();
  await see("The id of one of the root's sections");

  await button("Add a field").click();
  await page.getByLabel("Label").fill("Bio");
  await button("Add").click();
  await see('There is already a field named "bio"');
  await page.getByLabel("Label").fill('Shirt "size"');
  await page.getByLabel("Kind", { exact: true }).selectOption("One choice");
  await page.getByLabel("Section").selectOption("Work");
  await page.getByLabel("Choices").fill("S\nM\n\n");
  await page.getByLabel("Required").check();
  await assertAccessible(page);
  await screenshot(page, "unlisted/console-add.png");
  await button("Add").click();
  await page.getByRole("combobox", { name: 'Shirt "size"' }).selectOption("M");
  assert.ok((await editor.innerText()).startsWith(typed.slice(0, -6)));

  await button("Find").click();
  await keyboard.type("maximum");
  await page.locator(".cm-searchMatch").waitFor();
  await screenshot(page, "unlisted/console-search.png");
  await page.getByTitle("Fold line").nth(1).click();
  await page.locator(".cm-foldPlaceholder").waitFor();
  await button("Review and save").click();
  await page.getByLabel("I understand").check();
  await button("Save").click();
  await see("Saved as revision 3.");
  const { properties, required } = (await stored(EMPLOYEES)).schema;
  const added = { title: 'Shirt "size"', type: "string", enum: ["S", "M"], "x-form": { section: "work" } };
  assert.deepEqual([properties.shirtSize, required, problems], [added, ["shirtSize"], []]);
});

test("unsaved settings are kept, and a field is added where the root refers to", async (t) => {
  const { page, button, type, stored, see, choose } = await openConsole(t);
  await choose("employees");
  await button("Settings").click();
  await page.getByLabel("Kind of user").fill("staff");
  await choose("machines");
  await choose("employees Unsaved");
  await button("Settings").click();
  assert.equal(await page.getByLabel("Kind of user").inputValue(), "staff");
  await page.getByLabel("Kind of user").fill("employees");
  await page.getByText("Unsaved").waitFor({ state: "detached" });

  await button("Edit").click();
  await type({ $ref: "#/$defs/a%20user", $defs: { "a user": { additionalProperties: false } } });
  await button("Add a field").click();
  await page.getByLabel("Label").fill("Nick");
  await page.getByLabel("Kind", { exact: true }).selectOption("Phone number");
  await page.getByLabel("Country of numbers without +").fill("Switzerland");
  await button("Add").click();
  await see("Write a country's code, such as CH");
  await page.getByLabel("Kind", { exact: true }).selectOption("Email address");
  await page.getByLabel("Allowed domains").fill("@example.com; *.example.org");
  await page.getByLabel("Refused domains").fill("old.example.com");
  await page.getByLabel("Save in lower case").check();
  await page.getByLabel("Required").check();
  await button("Add").click();
  await button("Review and save").click();
  await page.getByLabel("I understand").check();
  await button("Save").click();
  await see("Saved as revision 3.");
  const rules = { domains: { allow: ["example.com", "example.org"], deny: ["old.example.com"] }, lowercase: true };
  const user = {
    additionalProperties: false,
    properties: { nick: { title: "Nick", type: "string", format: "email", "x-form": rules } },
    required: ["nick"],
  };
  assert.deepEqual((await stored(EMPLOYEES)).schema, { $ref: "#/$defs/a%20user", $defs: { "a user": user } });
});

test("the schema for other editors accepts the demo, and finds a misspelt keyword", async (t) => {
  const server = await demo(t);
  const validate = new Ajv({ strict: false }).compile(await (await fetch(`${server.url}/form-keywords.json`)).json());
  for (const id of [EMPLOYEES, CUSTOMERS]) assert.ok(validate((await server.rest("GET", `/${id}`)).body.schema.schema));
  for (const fault of [
    { "x-form": { widgit: "radio" } },
    { "x-form": { minAge: "16" } },
    { "x-i18n": { de: { titel: "" } } },
  ])
    assert.ok(!validate({ allOf: [{ properties: { list: { items: fault } } }] }));
});

test("a pasted token that can only read is offered nothing more, and GraphiQL links back", async (t) => {
  const { server, page, problems, button, see, choose } = await openConsole(t);
  await button("Sign out").click();
  await page.getByLabel("Token").fill("wrong");
  await button("Sign in").click();
  await see(/The token is unknown/);
  await assertAccessible(page);
  await page.getByLabel("Token").fill(server.run("token", "create", "--owner", OWNER, "--allow", "read"));
  await button("Sign in").click();
  await choose("customers");
  await page.getByLabel("Given name").waitFor();
  await see("This token can only read.");
  await button("Settings").click();
  assert.deepEqual(await page.getByRole("button").allInnerTexts(), ["Sign out", "Edit", "Settings", "History"]);
  await choose("GraphiQL");
  await choose("Console");
  await page.getByRole("link", { name: "machines" }).waitFor();
  assert.deepEqual(problems, []);
});

for (const [name, colorScheme, width, language] of [
  ["console", "light", 1400, "English"],
  ["unlisted/console-dark", "dark", 1400, "Arabic"],
  ["unlisted/console-phone", "light", 375, "German"],
]) {
  test(`the switches change the form: ${colorScheme}, ${width} pixels wide, in ${language}`, async (t) => {
    const { server, page, problems } = await openConsole(t, { colorScheme, viewport: { width, height: 900 } });
    await page.goto(`${server.url}/console#schema=${CUSTOMERS}`);
    const field = (pointer) => page.locator(`[name="${pointer}"]`);
    await page.getByLabel("Audience").selectOption("An administrator");
    await field("/supportNotes").waitFor();
    await page.getByLabel("Purpose").selectOption("Profile");
    await field("/terms").waitFor({ state: "detached" });
    await page.getByLabel("Purpose").selectOption("Sign-up");
    await page.getByLabel("Audience").selectOption("The user");
    await field("/supportNotes").waitFor({ state: "detached" });
    for (const [pointer, text] of [
      ["/givenName", "Alex"],
      ["/familyName", "Example"],
      ["/email", "alex@"],
    ])
      await field(pointer).fill(text);
    await page.getByLabel("Business").check();
    await page.getByLabel("Language").selectOption(language);
    await page.getByLabel({ English: "VAT number", Arabic: "الرقم الضريبي", German: "USt-IdNr." }[language]).waitFor();
    await assertAccessible(page);
    await screenshot(page, `${name}.png`);
    assert.deepEqual([await page.evaluate(() => document.documentElement.scrollWidth), problems], [width, []]);
  });
}

test("a field that a misspelt protection has closed is shown until it is mended", async (t) => {
  const { server, page, button, type, see, choose } = await openConsole(t);
  const backup = JSON.parse(server.run("export"));
  for (const entry of [...backup.schemas, ...backup.revisions, ...backup.events]) entry.id += "0";
  for (const schema of backup.schemas) schema.type += " copy";
  for (const revision of backup.revisions) revision.schema = { properties: { role: { read_only: true } } };
  writeFileSync(`${server.cwd}/backup.json`, JSON.stringify(backup));
  server.run("import", "backup.json");
  await choose("employees copy");
  const notice = page.getByRole("region", { name: "Closed fields" });
  assert.match(await notice.innerText(), /\/properties\/role\/read_only.*SELF can neither read nor write/);
  await see(/Error, line \d+: .*Write "readOnly": true/);
  await assertAccessible(page);
  await type({ properties: { role: { readOnly: true } } });
  await button("Review and save").click();
  await button("Save").click();
  await notice.waitFor({ state: "detached" });
});

test("a rename is stopped until its suggested step is added, and so is its revert", async (t) => {
  const { page, problems, button, type, stored, see, choose } = await openConsole(t);
  await choose("employees");
  const { description, name } = (await stored(EMPLOYEES)).schema.properties;
  await type({ type: "object", properties: { name, about: description } });
  const addAndSave = async (words) => {
    await see("Stored values at risk");
    await assertAccessible(page);
    await button("Add these steps").click();
    await see(words);
    assert.equal(await page.getByLabel("I understand").count(), 0);
    await button("Save").click();
    await page.getByRole("dialog").waitFor({ state: "detached" });
    return (await stored(EMPLOYEES)).schema["x-upgrade"];
  };
  await button("Review and save").click();
  assert.deepEqual(await addAndSave('"description" was renamed to "about"'), [{ move: "/description", to: "/about" }]);

  await page.getByLabel("JSON Schema").press("ControlOrMeta+a");
  await page.keyboard.press("Delete");
  await page.keyboard.type('{"x-upg');
  await page.getByRole("option", { name: "x-upgrade" }).click();
  await page.keyboard.type('{"conv');
  await page.getByRole("option", { name: "convert" }).waitFor();
  await page.keyboard.press("Escape");
  await button("Discard").click();
  await button("Discard changes").click();

  await button("History").click();
  await page.getByRole("button", { name: /^Restore/ }).click();
  assert.deepEqual(await addAndSave('"about" was renamed to "description"'), [{ move: "/about", to: "/description" }]);
  assert.deepEqual(problems, []);
});
