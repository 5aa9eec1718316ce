// Submitting a `UserForm` in a browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openForm } from "./forms-support.ts";
import { assertAccessible, eventually } from "./support.ts";

const TEXT = { type: "string" };
const ACCOUNT = { properties: { name: TEXT, email: TEXT, id: { ...TEXT, readOnly: true } }, required: ["name"] };
const FAILED = "That did not work";

test("a backend's errors are shown and focused, and each goes when its field changes", async (t) => {
  const { page, input, fill, submit, see, sent, expectErrors, expectFocus, problems, holdAnswers } = await openForm(t, {
    schema: ACCOUNT,
  });
  await holdAnswers();
  await fill({ "/name": "A", "/email": "a@example.com" });
  await submit();
  await page.waitForFunction("window.respond");
  await see("Please wait");
  await input("/name").press("Enter");
  await page.evaluate(() =>
    respond({ errors: { "/email": "<b>Taken</b>", "/name": "Rude", "": "Look again.", "/id": "Old." } }),
  );
  await expectErrors({ "/name": "Rude", "/email": "<b>Taken</b>", "": "Look again. Id: Old." });
  await expectFocus(input("/name"));
  await assertAccessible(page);
  await page.keyboard.type("l");
  await expectErrors({ "/email": "<b>Taken</b>" });
  assert.deepEqual([(await sent()).length, problems], [1, []]);
});

test("a throw or a bad response is a failure, and a response can carry errors", async (t) => {
  const { page, fill, submit, see, idle, sent, expectErrors, expectFocus } = await openForm(t, { schema: ACCOUNT });
  await fill({ "/name": "A" });
  let count = 0;
  const answer = async (source) => {
    await page.evaluate(`answer = async () => { ${source} }; 0`);
    await submit();
    count++;
    await eventually(async () => assert.equal((await sent()).length, count));
    await idle();
  };
  for (const source of [
    "throw new Error('down')",
    "return new Error('down')",
    "return new Response('<h1>Bad gateway</h1>', { status: 502 })",
    "return Response.json({ errors: { stack: 'internal' } }, { status: 500 })",
    "return { errors: [{ message: 'from GraphQL' }] }",
    "return new Response('<h1>Sign in</h1>', { headers: { 'content-type': 'text/html' } })",
    `return new Response('{"errors": {"/na', { headers: { 'content-type': 'application/json' } })`,
    "return new Response('<!DOCTYPE html>')",
    "return Object.defineProperty(Response.json({}), 'redirected', { value: true })",
    "return new Response(new ReadableStream({ pull: (body) => body.error() }))",
    "return Response.json({ errors: [{ message: 'from GraphQL' }] })",
  ]) {
    await answer(source);
    await see(FAILED);
    await answer("return Response.json({ errors: [] }, { status: 201 })");
    assert.equal(await page.getByRole("alert").count(), 0);
  }
  await answer("return Response.json({ errors: { '/name': ['Short.', 'Rude.'], '/email': [] } }, { status: 422 })");
  await expectErrors({ "/name": "Short. Rude." });
  await answer("return Response.json({ errors: { '/email': 'Taken.' } })");
  await expectErrors({ "/email": "Taken." });
  await answer("return { errors: [{ pointer: '/email', keyword: 'format', message: 'Odd.' }] }");
  await expectErrors({ "/email": "Odd." });
  await answer("return Response.json({ errors: { '': 'Closed today.' } }, { status: 422 })");
  await expectErrors({ "": "Closed today." });
  await expectFocus(page.getByRole("alert"));
});

test("a sign-up that was accepted is not sent again while the next page loads, unless it is changed", async (t) => {
  const { page, fill, submit, idle, expectSent } = await openForm(t, {
    schema: ACCOUNT,
    props: '{ purpose: "SIGN_UP" }',
  });
  await page.evaluate("answer = async () => new Response(null, { status: 201 }); 0");
  for (const name of ["A", "B"]) {
    await fill({ "/name": name });
    for (let clicks = 0; clicks < 2; clicks++) {
      await submit();
      await idle();
    }
  }
  await expectSent({ name: "A" }, { name: "B" });
});

test("a sign-up that is on its way takes no edit", async (t) => {
  const { page, input, fill, submit, idle, holdAnswers } = await openForm(t, {
    schema: { properties: { name: TEXT, born: { ...TEXT, format: "date" } } },
    props: '{ purpose: "SIGN_UP" }',
  });
  await holdAnswers();
  await fill({ "/name": "A" });
  await submit();
  await page.waitForFunction("window.respond");
  await input("/name").press("x");
  await input("/born").pressSequentially("04");
  assert.equal(await input("/born").evaluate(({ validity }) => validity.badInput), false);
  assert.equal(await input("/name").inputValue(), "A");
  await page.evaluate("respond({ errors: true })");
  await idle();
  await fill({ "/name": "B" });
  assert.equal(await input("/name").inputValue(), "B");
});

test("the app's check runs when its field is left, and a submit waits for it", async (t) => {
  const props = `{ checks: { "/email": (email) => new Promise((resolve) => (window.checks ??= []).push({ email, resolve })) } }`;
  const { page, input, fill, submit, sent, idle, expectErrors, expectSent } = await openForm(t, {
    schema: ACCOUNT,
    props,
  });
  const finish = async (index, message) => {
    await page.waitForFunction(`window.checks?.[${index}]`);
    await page.evaluate(`checks[${index}].resolve(${JSON.stringify(message)})`);
  };
  await fill({ "/email": "old", "/name": "A" });
  await fill({ "/email": "taken" });
  await finish(0, "About the old value");
  await input("/email").blur();
  await finish(1, "Taken");
  await expectErrors({ "/email": "Taken" });
  await input("/email").fill("also taken");
  await expectErrors({});
  await input("/email").press("Enter");
  await finish(2, "Taken too");
  await idle();
  await expectErrors({ "/email": "Taken too" });
  assert.deepEqual(await sent(), []);
  await submit();
  await finish(3, null);
  await expectSent({ name: "A", email: "also taken" });
});

test("on a slow network, an edit, a new field or an unmount cancels a submit", async (t) => {
  const schema = {
    properties: { name: TEXT, more: { type: "boolean" } },
    required: ["name"],
    dependentSchemas: { more: { properties: { extra: { ...TEXT, default: "unseen" } } } },
  };
  const { page, input, network, see, idle, sent, show, expectFocus, expectSent } = await openForm(t, { schema });
  await idle();
  network.hold();
  await input("/name").press("Enter");
  await see("Please wait");
  await page.keyboard.type("Al");
  await see("Your latest changes have not been submitted yet");
  await input("/more").check();
  await input("/name").press("Enter");
  network.release();
  await see("The form has changed");
  await expectFocus(input("/extra"));
  assert.deepEqual(await sent(), []);

  network.hold();
  await input("/name").press("Enter");
  await see("Please wait");
  await show(null);
  await input("/name").waitFor({ state: "detached" });
  network.release();
  await show({});
  await input("/name").fill("Sam");
  await input("/name").press("Enter");
  await expectSent({ name: "Sam" });
});

test("a stalled request or backend does not freeze the form", async (t) => {
  const { page, fill, submit, network, see, idle, show, expectErrors, expectSent, holdAnswers } = await openForm(t, {
    schema: ACCOUNT,
  });
  await fill({ "/name": "A" });
  network.hold();
  await show({ timeout: 1000 });
  await submit();
  await see("cannot be reached");
  await idle();
  network.release();
  await holdAnswers();
  await submit();
  await see("There is no answer yet");
  await idle();
  await page.evaluate(() => respond({ errors: { "/name": "Late, but true" } }));
  await expectErrors({ "/name": "Late, but true" });
  await expectSent({ name: "A" });
});

test("a late success ends a second try, whether that was refused or is still under way", async (t) => {
  const { page, fill, submit, see, idle, show, expectErrors } = await openForm(t, { schema: ACCOUNT });
  await page.evaluate("waiting = []; answer = () => new Promise((resolve) => waiting.push(resolve)); 0");
  const refuse = () => page.evaluate(() => waiting.pop()({ errors: { "/name": "Taken" } }));
  for (const isRefusedFirst of [true, false]) {
    await fill({ "/name": String(isRefusedFirst) });
    await show({ timeout: 1500 });
    await submit();
    await see("There is no answer yet");
    await show({});
    await submit();
    await page.waitForFunction("waiting.length === 2");
    if (isRefusedFirst) await refuse().then(() => expectErrors({ "/name": "Taken" }));
    await page.evaluate("waiting.shift()()");
    await idle();
    if (!isRefusedFirst) await refuse();
    await expectErrors({});
  }
});

test("a profile's second submit waits for the first, unless that fails or the person types on", async (t) => {
  const { page, input, idle, see, sent, expectSent } = await openForm(t, {
    schema: ACCOUNT,
    props: '{ stored: { name: "A" } }',
  });
  await page.evaluate("waiting = []; answer = () => new Promise((resolve) => waiting.push(resolve)); 0");
  const finish = async (outcome) => {
    await page.waitForFunction("waiting.length === 1");
    await page.evaluate((value) => waiting.pop()(value), outcome);
  };
  const saveTwice = async (first, second) => {
    await input("/name").fill(first);
    await page.keyboard.press("Enter");
    await page.waitForFunction("waiting.length === 1");
    await input("/name").fill(second);
    await page.keyboard.press("Enter");
  };
  await saveTwice("B", "C");
  await finish();
  await finish();
  await expectSent({ name: "B" }, { name: "C" });

  await saveTwice("D", "E");
  await finish({ errors: true });
  await see(FAILED);
  await idle();
  await saveTwice("F", "G");
  await page.keyboard.type("H");
  await finish();
  await idle();
  assert.deepEqual((await sent()).slice(2), [{ name: "D" }, { name: "F" }]);
});

test("a refusal leaves the focus with someone who has typed on", async (t) => {
  const { page, input, fill, submit, see, expectErrors, holdAnswers } = await openForm(t, { schema: ACCOUNT });
  await holdAnswers();
  await fill({ "/name": "A" });
  await submit();
  await page.waitForFunction("window.respond");
  await input("/email").pressSequentially("Lo");
  await page.evaluate(() => respond({ errors: { "/name": "Taken" } }));
  await expectErrors({ "/name": "Taken" });
  await see(FAILED);
  await page.keyboard.type("ndon");
  assert.deepEqual([await input("/name").inputValue(), await input("/email").inputValue()], ["A", "London"]);
});

test("a password and its second copy are empty after they were saved", async (t) => {
  const password = { ...TEXT, writeOnly: true, "x-form": { confirm: true } };
  const { input, fill, submit, idle, expectErrors, expectSent } = await openForm(t, {
    schema: { properties: { name: TEXT, password, pin: { properties: { password }, required: ["password"] } } },
    props: '{ purpose: "PROFILE", stored: { name: "A" } }',
  });
  const pointers = ["/password", "/password~2", "/pin/password", "/pin/password~2"];
  await fill(Object.fromEntries(pointers.map((pointer) => [pointer, "secret"])));
  await submit();
  const first = { name: "A", password: "secret", pin: { password: "secret" } };
  await expectSent(first);
  await idle();
  for (const pointer of pointers) assert.equal(await input(pointer).inputValue(), "");
  await fill({ "/name": "B" });
  await submit();
  await expectSent(first, { name: "B" });
  await expectErrors({});
});

for (const react of [18, 19]) {
  test(`a date that does not exist, or half of one, blocks the form in React ${react}`, async (t) => {
    const date = { ...TEXT, format: "date" };
    const { page, input, sent, expectErrors, expectSent } = await openForm(t, {
      schema: { properties: { born: date, hired: date } },
      props: '{ stored: { born: "1990-04-21" } }',
      locale: "en-US",
      react,
    });
    const message = "Enter a complete date that exists.";
    await input("/born").pressSequentially("02311990");
    await page.keyboard.press("Enter");
    await expectErrors({ "/born": message });
    await input("/hired").pressSequentially("03");
    await page.keyboard.press("Enter");
    await expectErrors({ "/born": message, "/hired": message });
    assert.deepEqual(await sent(), []);
    // Once the focus has gone to the first error, Backspace starts in the other input's month.
    await input("/born").and(page.locator(":focus")).waitFor();
    await input("/hired").press("Backspace");
    await input("/born").pressSequentially("0228");
    await page.keyboard.press("Enter");
    await expectSent({ born: "1990-02-28" });
  });
}

test("numbers are read in the form's language, and none is guessed or rounded", async (t) => {
  const properties = {
    price: { type: "number" },
    count: { type: "integer" },
    other: { type: "object" },
    at: { ...TEXT, format: "date-time" },
  };
  const { input, fill, submit, show, expectErrors, expectSent } = await openForm(t, {
    schema: { properties },
    props: '{ locale: "de" }',
    timezoneId: "Europe/Zurich",
  });
  await fill({
    "/price": "1.250",
    "/count": "12345678901234567",
    "/other": '{"n": 12345678901234567}',
    "/at": "2030-03-31T02:30",
  });
  await submit();
  const tooLong = "Diese Zahl hat zu viele Stellen.";
  await expectErrors({
    "/price": "Geben Sie eine Zahl wie 1234,5 ein.",
    "/count": tooLong,
    "/other": tooLong,
    "/at": "Geben Sie ein vollständiges, gültiges Datum ein.",
  });
  await fill({ "/price": "12,50", "/count": "1.250", "/other": "", "/at": "" });
  await submit();
  await expectSent({ price: 12.5, count: 1250 });
  await show({ locale: "en" });
  await eventually(async () =>
    assert.deepEqual([await input("/price").inputValue(), await input("/count").inputValue()], ["12.5", "1250"]),
  );
});

test("a backend's refusal stays until its field changes or the data is sent again", async (t) => {
  const inStep = (section) => ({ ...TEXT, "x-form": { section } });
  const sections = ["one", "two"].map((id) => ({ id, title: `Step ${id}` }));
  const { page, input, fill, submit, idle, expectErrors, expectSent } = await openForm(t, {
    schema: { "x-form": { sections }, properties: { email: inStep("one"), name: inStep("two") }, required: ["name"] },
    props: "{ steps: true }",
  });
  await page.evaluate("answer = () => ({ errors: { '/email': 'Taken.' } }); 0");
  await fill({ "/email": "a" });
  await submit();
  await fill({ "/name": "A" });
  await submit();
  await expectErrors({ "/email": "Taken." });
  await submit();
  await idle();
  await expectErrors({ "/email": "Taken." });

  await page.getByRole("button", { name: "Step two" }).click();
  await fill({ "/name": "" });
  await submit();
  await expectErrors({ "/name": "This field is required." });
  await page.getByRole("button", { name: "Back" }).click();
  await expectErrors({ "/email": "Taken." });
  await page.getByRole("button", { name: "Step two" }).click();
  await page.evaluate("answer = null");
  await input("/name").fill("B");
  await submit();
  await expectSent({ email: "a", name: "A" }, { email: "a", name: "B" });
});

test("after Enter at the top of a long form, each result is on screen", async (t) => {
  const properties = Object.fromEntries(Array.from({ length: 30 }, (_, index) => [`f${index}`, TEXT]));
  const { page, input, network, replaceSchema } = await openForm(t, {
    schema: { properties },
    props: '{ stored: {}, success: "All done" }',
  });
  const seeOnScreen = (text) =>
    eventually(async () => {
      const { y, height } = await page.getByText(text).boundingBox();
      assert.ok(y >= 0 && y + height <= page.viewportSize().height, `${text} is at ${y}`);
    });
  for (const [answer, text] of [
    ["({ errors: true })", FAILED],
    ["({ errors: { '/f29': 'Far away' } })", "Far away"],
    ["({ errors: { '': 'Closed' } })", "Closed"],
    ["null", "All done"],
  ]) {
    await page.evaluate(`answer = () => ${answer}; 0`);
    await input("/f0").press("Enter");
    await seeOnScreen(text);
  }
  network.hold();
  await input("/f0").press("Enter");
  await seeOnScreen("Please wait");
  await page.keyboard.type("x");
  await seeOnScreen("have not been submitted");
  assert.ok((await input("/f0").boundingBox()).y > -20);
  assert.equal(await page.getByText("All done").count(), 0);
  network.release();
  await replaceSchema({ properties: { ...properties, added: TEXT }, required: ["added"] });
  await input("/f0").press("Enter");
  await seeOnScreen("The form has changed");
  await seeOnScreen("This field is required");
});
