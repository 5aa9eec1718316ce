// `/forms.js`, from another origin and under a path prefix, with the code that its guide shows.

import assert from "node:assert/strict";
import { test } from "node:test";
import { compile } from "svelte/compiler";
import { bundle, CUSTOMER, documented, helpers, html, PUBLIC, site } from "./forms-support.ts";
import { assertAccessible, demo, eventually, newPage, screenshot } from "./support.ts";

const GUIDE = "form-element.md";
const STORED = { ...CUSTOMER, terms: true, birthday: "1990-04-21" };

/** `makeFiles` gets the address of the element's script. */
async function open(t, makeFiles, browser) {
  const server = await demo(t, PUBLIC);
  const proxy = await site(t, server, {});
  const { url } = await site(t, { url: "http://127.0.0.1:0" }, await makeFiles(`${proxy.url}/prefix/forms.js`));
  const { page, problems } = await newPage(t, browser);
  return { page, problems, url, proxy, server, ...helpers(page) };
}

test("the script is under 32 kB gzipped", async (t) => {
  const server = await demo(t);
  const { headers } = await fetch(`${server.url}/forms.js`, { headers: { "accept-encoding": "gzip" } });
  t.diagnostic(`${headers.get("content-length")} bytes`);
  assert.equal(headers.get("content-encoding"), "gzip");
  assert.ok(Number(headers.get("content-length") ?? NaN) < 32_000);
});

test("the guide's page signs someone up, under a policy that allows no inline style", async (t) => {
  const { page, url, input, fill, submit, expectErrors, expectFocus, problems } = await open(t, (script) => {
    const policy = `<meta http-equiv="content-security-policy" content="style-src 'none'; connect-src 'self' ${new URL(script).origin}">`;
    const body = documented(GUIDE, "action=").replace(/http:\S+forms.js/, script);
    return { "/": html(body).replace("<title>", `${policy}<title>`), "/welcome": html("Welcome") };
  });
  const posted = [];
  await page.route("**/api/users", (route) => {
    assert.equal(route.request().headers()["content-type"], "application/json");
    const isFirst = posted.push(route.request().postDataJSON()) === 1;
    return route.fulfill(
      isFirst ? { status: 409, json: { errors: { "/email": "That email is taken." } } } : { status: 201 },
    );
  });
  await page.goto(url);
  await input("/givenName").pressSequentially("Alex");
  // As some password managers fill an input.
  await input("/familyName").evaluate((element) => {
    element.value = "Example";
    element.dispatchEvent(new Event("change", { bubbles: true }));
  });
  await fill({ "/email": "taken@example.com", "/email~2": "taken@example.com" });
  await page.getByLabel("Business").check();
  await fill({ "/vatNumber": "CHE-123", "/address/city": "Bern" });
  await input("/address/country").selectOption("Switzerland");
  await page.getByLabel("Offers").check();
  await input("/terms").check();
  await submit();
  await expectErrors({ "/email": "That email is taken." });
  await expectFocus(input("/email"));
  assert.equal(await input("/email").evaluate((element) => getComputedStyle(element).display), "block");
  await assertAccessible(page);
  await fill({ "/email": CUSTOMER.email, "/email~2": CUSTOMER.email });
  await page.keyboard.press("Enter");
  await page.waitForURL("**/welcome");
  const more = {
    plan: "business",
    vatNumber: "CHE-123",
    address: { city: "Bern", country: "CH" },
    topics: ["offers"],
    terms: true,
  };
  assert.deepEqual([posted.length, posted[1], problems], [2, { ...CUSTOMER, ...more }, []]);
});

test("two elements share a page, follow their attributes, and keep their values when they are moved", async (t) => {
  const body = (
    script,
  ) => `<schemagate-form type="customers" purpose="PROFILE" locale="en-US" stored='${JSON.stringify(STORED)}'></schemagate-form>
    <schemagate-form type="customers" purpose="SIGN_UP" steps locale="ar" initial-data='{"givenName": "سارة"}'></schemagate-form>
    <schemagate-form type="customers" purpose="PROFILE" stored="{"></schemagate-form>
    <script>sent = []; addEventListener("submit", (event) => sent.push(event.detail))</script><script type="module" src="${script}"></script>`;
  const { page, url, see, expectErrors, expectSent, problems } = await open(
    t,
    (script) => ({ "/": html(body(script)) }),
    {
      viewport: { width: 360, height: 700 },
      locale: "en-US",
    },
  );
  await page.goto(url);
  await see('The attribute "stored" is not JSON');
  const [profile, signUp] = [0, 1].map((index) => page.locator("schemagate-form").nth(index));
  await eventually(async () => assert.equal(await signUp.getByLabel("الاسم الأول").inputValue(), "سارة"));
  await profile.getByLabel("Birthday").pressSequentially("0231");
  await page.keyboard.press("Enter");
  await expectErrors({ "/birthday": "Enter a complete date that exists." });
  await assertAccessible(page);
  await screenshot(page, "unlisted/element.png");
  await profile.getByLabel("Birthday").fill("1991-01-01");
  await profile.evaluate((element) => {
    element.previousElementSibling.after(element);
    element.setAttribute("locale", "de");
  });
  await profile.getByRole("button", { name: "Absenden" }).click();
  await expectSent({ givenName: "Alex", familyName: "Example", birthday: "1991-01-01" });
  assert.deepEqual(problems, []);
});

test("a submit listener that throws is a failure", async (t) => {
  const body = (
    script,
  ) => `<schemagate-form type="customers" purpose="PROFILE" stored='${JSON.stringify(STORED)}'></schemagate-form>
    <script>addEventListener("submit", (event) => event.respondWith(event.detail.address.city))</script>
    <script type="module" src="${script}"></script>`;
  const { page, url, submit, see } = await open(t, (script) => ({ "/": html(body(script)) }));
  await page.goto(url);
  await submit();
  await see("That did not work");
});

test("typing goes on in the same item when a newer user moves it", async (t) => {
  const body = (
    script,
  ) => `<schemagate-form type="tagged" purpose="PROFILE" stored='{"tags": ["A", "B", "C"]}'></schemagate-form>
    <script>sent = []; addEventListener("submit", (event) => sent.push(event.detail))</script><script type="module" src="${script}"></script>`;
  const { page, url, server, input, submit, expectFocus, expectSent, problems } = await open(t, (script) => ({
    "/": html(body(script)),
  }));
  await server.rest("POST", "", {
    type: "tagged",
    schema: { properties: { tags: { type: "array", items: { type: "string" } } } },
  });
  await page.goto(url);
  await input("/tags/2").fill("mine");
  await page.locator("schemagate-form").evaluate((element) => (element.stored = { tags: ["B", "C"] }));
  await expectFocus(input("/tags/1"));
  await page.keyboard.type("!");
  await submit();
  await expectSent({ tags: ["B", "mine!"] });
  assert.deepEqual(problems, []);
});

const SAVE = 'const save = async (data) => (sent.push(data), { errors: { "/givenName": "Rude" } });';
const APPS = {
  Vue: () => `import { createApp, ref } from "vue/dist/vue.esm-browser.js";
    const user = ref(null); window.load = (stored) => (user.value = stored); ${SAVE}
    const app = createApp({ template: ${JSON.stringify(documented(GUIDE, "@submit"))}, setup: () => ({ user, save }) });
    app.config.compilerOptions.isCustomElement = (tag) => tag === "schemagate-form";
    app.mount("#root");`,
  React: () => `import { useState } from "react"; import { createRoot } from "react-dom/client"; ${SAVE}
    function App() {
      const [user, setUser] = useState(null);
      window.load = setUser;
      return ${documented(GUIDE, "/>")};
    }
    createRoot(document.querySelector("#root")).render(<App />);`,
  Svelte: () => {
    const source = `<script>let user = $state(null); window.load = (stored) => (user = stored); ${SAVE}</script>`;
    const { js } = compile(source + documented(GUIDE, "}></schemagate-form>"), { name: "App" });
    return `${js.code}; import { mount } from "svelte"; mount(App, { target: document.querySelector("#root") });`;
  },
};

for (const [name, app] of Object.entries(APPS)) {
  for (const order of ["before", "after"]) {
    test(`in ${name}, a profile takes a user who arrives ${order} the script`, async (t) => {
      let address;
      const { page, url, input, submit, expectErrors, expectSent, problems } = await open(t, async (script) => {
        address = script;
        return {
          "/": html('<div id="root"></div><script>sent = []</script><script src="/app.js"></script>'),
          "/app.js": await bundle(app()),
        };
      });
      await page.goto(url);
      await page.locator("schemagate-form").waitFor({ state: "attached" });
      const steps = [`load(${JSON.stringify(STORED)}); 0`, `import("${address}").then(() => 0)`];
      for (const step of order === "before" ? steps : steps.toReversed()) await page.evaluate(step);
      await input("/givenName").fill("Sam");
      await submit();
      await expectErrors({ "/givenName": "Rude" });
      await expectSent({ givenName: "Sam", familyName: "Example", birthday: "1990-04-21" });
      assert.deepEqual(problems, []);
    });
  }
}
