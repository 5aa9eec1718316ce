// How the package fits into an app: its own components, server rendering and form libraries.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";
import { bundle, CUSTOMER, documented, helpers, html, loadForm, openForm, PUBLIC, site } from "./forms-support.ts";
import { assertAccessible, demo, eventually, folder, newPage, ROOT } from "./support.ts";

const GUIDE = "forms-package.md";

test("an inline component keeps the focus while its parent renders, and gets it on an error", async (t) => {
  const props = `{
    className: "mine",
    onChange: (data) => show({ messages: { submit: "Send " + data.name } }),
    components: {
      "/name": ({ value, onChange }) => {
        const [count, setCount] = React.useState(0);
        return <input aria-label="Name" aria-invalid={false} data-keys={count} value={value ?? ""}
          onChange={({ target }) => (setCount(count + 1), onChange(target.value))} />;
      },
      INTEGER: ({ onChange }) => <div role="button" tabIndex={0} onClick={() => onChange(5)}>Five stars</div>,
      "/tags/-": (props) => <forms.TextInput {...props} field={{ ...props.field, placeholder: "A tag" }} />,
    },
  }`;
  const properties = {
    name: { type: "string" },
    rating: { type: "integer" },
    tags: { type: "array", items: { type: "string" }, default: ["a"] },
  };
  const { page, submit, expectFocus, expectSent, problems } = await openForm(t, {
    schema: { properties, required: ["rating"] },
    props,
  });
  const [name, stars] = [page.getByLabel("Name"), page.getByRole("button", { name: "Five stars" })];
  await name.pressSequentially("Alex");
  await page.getByRole("button", { name: "Send Alex" }).click();
  await expectFocus(stars);
  await stars.click();
  await submit();
  await expectSent({ name: "Alex", rating: 5, tags: ["a"] });
  const border = (input) => input.evaluate((element) => getComputedStyle(element).borderColor);
  assert.equal(await border(name), await border(page.getByPlaceholder("A tag")));
  assert.deepEqual(
    [await name.getAttribute("data-keys"), await page.locator("form.sg-form.mine").count(), problems],
    ["4", 1, []],
  );
});

/** The demo, with a page that runs this script. */
async function open(t, script, { body = "", react, server, ...browser } = {}) {
  server ??= await demo(t, PUBLIC);
  const files = {
    "/": html(`<div id="root">${body}</div><script>sent = []</script><script async src="/page.js"></script>`),
    "/page.js": await bundle(script, { react }),
  };
  const { url } = await site(t, server, files);
  const { page, problems } = await newPage(t, browser);
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  return { page, problems, url, ...helpers(page) };
}

const rendering = (element) => `import { createRoot } from "react-dom/client";
  createRoot(document.querySelector("#root")).render(${element});`;

test("the guide's components draw an input and a group's children", async (t) => {
  const form = '<UserForm type="customers" components={components} onSubmit={() => 0} />';
  const script = `${documented(GUIDE, "two-columns")} import { UserForm } from "@schemagate/forms/react"; ${rendering(form)}`;
  const { page, url, submit, expectFocus, problems } = await open(t, script);
  await page.goto(url);
  await page.locator(".two-columns").getByLabel("City").waitFor();
  await submit();
  await expectFocus(page.getByLabel("Given name"));
  await assertAccessible(page);
  assert.deepEqual(problems, []);
});

for (const library of ["react-hook-form", "@tanstack/react-form"]) {
  test(`the guide's recipe for ${library} shows errors, outlives a failed request, and submits`, async (t) => {
    const script =
      documented(GUIDE, `from "${library}"`) + rendering("<SignUp onSubmit={(data) => sent.push(data)} />");
    const { page, url, see, expectSent } = await open(t, script);
    await page.goto(url);
    const submit = () => page.getByRole("button", { name: "Sign up" }).click();
    await page.getByLabel("Email").fill("nobody");
    await submit();
    for (const message of ["This field is required.", "Must be an email address.", "Must be checked."])
      await see(message);
    for (const [label, text] of Object.entries({
      "Given name": "Alex",
      "Family name": "Example",
      Email: CUSTOMER.email,
    }))
      await page.getByLabel(label).fill(text);
    await page.getByLabel("I accept").check();
    await page.route("**/graphql*", (route) => route.abort());
    await submit();
    await see("cannot be reached");
    await page.unroute("**/graphql*");
    await submit();
    await expectSent({ ...CUSTOMER, terms: true });
  });
}

for (const react of [18, 19]) {
  test(`a form that was loaded on a server is in the HTML, and hydrates in React ${react}`, async (t) => {
    const server = await demo(t, PUBLIC);
    const properties = {
      name: { type: "string" },
      price: { type: "number" },
      at: { type: "string", format: "date-time" },
      country: { type: "string", "x-form": { widget: "country" } },
    };
    await server.rest("POST", "", { type: "rendered", schema: { properties } });
    const stored = { name: "Alex", price: 1.5, at: "2030-01-02T03:04:05Z", country: "CH" };
    const initialForm = await loadForm({ url: `${server.url}/graphql`, type: "rendered", locale: "de", stored });
    const app = `import { UserForm } from "@schemagate/forms/react";
      const app = <UserForm type="rendered" {...${JSON.stringify({ stored, initialForm })}} onSubmit={(data) => sent.push(data)} />;`;
    const file = `${folder()}/render.cjs`;
    const render = `${app} import { renderToString } from "react-dom/server"; export const body = renderToString(app);`;
    writeFileSync(file, await bundle(render, { react, platform: "node" }));
    const { body } = createRequire(import.meta.url)(file);
    assert.match(body, /value="Alex".*value="1,5".*selected="">Schweiz/s);

    const hydrate = `${app} import { hydrateRoot } from "react-dom/client"; window.hydrate = () => hydrateRoot(document.querySelector("#root"), app);`;
    const { page, url, input, submit, expectSent, problems } = await open(t, hydrate, {
      body,
      react,
      server,
      timezoneId: "Asia/Tokyo",
    });
    await page.goto(url);
    const drawn = await input("/name").elementHandle();
    assert.ok(await drawn.isDisabled());
    await page.evaluate("hydrate(); 0");
    await drawn.fill("Sam");
    await eventually(async () => assert.equal(await input("/at").inputValue(), "2030-01-02T12:04"));
    await submit();
    await expectSent({ ...stored, name: "Sam" });
    await assertAccessible(page);
    assert.deepEqual(problems, []);
  });
}

test("only the React entry is marked for the client", () => {
  const start = (entry) =>
    readFileSync(`${ROOT}/examples/signup/node_modules/@schemagate/forms/dist/${entry}`, "utf8").slice(0, 12);
  assert.equal(start("react/index.js"), '"use client"');
  assert.notEqual(start("index.js"), '"use client"');
});
