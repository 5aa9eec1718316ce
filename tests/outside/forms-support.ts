// Pages that use the forms package, as it was installed from its tarball into the example.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { demo, eventually, freePort, listen, newPage, OWNER, ROOT, start } from "./support.ts";

export * from "../../examples/signup/node_modules/@schemagate/forms/dist/index.js";

export const PUBLIC = ["--public-owner", OWNER];
export const CUSTOMER = { givenName: "Alex", familyName: "Example", email: "alex@example.com" };

/** The first block of code in a page of the documentation that has this text. */
export function documented(page, text) {
  const blocks = [...readFileSync(`${ROOT}/docs/${page}`, "utf8").matchAll(/^```\w+\n(.*?)^```/gms)];
  return blocks.find(([, code]) => code.includes(text))[1];
}

/** React 19 is the example's, and React 18 the console's. */
export async function bundle(contents, { react = 19, ...options } = {}) {
  const home = `${ROOT}/${react === 19 ? "examples/signup" : "web"}/node_modules`;
  const { outputFiles } = await build({
    stdin: { contents, loader: "tsx", resolveDir: import.meta.dirname },
    bundle: true,
    write: false,
    jsx: "automatic",
    loader: { ".css": "text" },
    alias: { react: `${home}/react`, "react-dom": `${home}/react-dom` },
    nodePaths: [`${ROOT}/examples/signup/node_modules`],
    ...options,
  });
  return outputFiles[0].text;
}

export function html(body) {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
    <title>Test</title><link rel="icon" href="data:,"><body><main><h1>Test</h1>${body}</main>`;
}

/** Serves these files, and passes what is under `/graphql` or `/prefix/` on to the server. */
export function site(t, server, files) {
  return listen(t, async (request, response) => {
    const { url, method, headers } = request;
    if (!url.startsWith("/graphql") && !url.startsWith("/prefix/")) {
      const type = { js: "text/javascript", css: "text/css" }[url.split(".")[1]] ?? "text/html";
      return response.writeHead(url in files ? 200 : 404, { "content-type": type }).end(files[url]);
    }
    const body = method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
    const passed = Object.entries(headers).filter(([name]) => /^(origin|content-type|access-control)/.test(name));
    const answer = await fetch(server.url + url.replace("/prefix", ""), { method, body, headers: passed }).catch(
      () => null,
    );
    if (!answer) return response.destroy();
    const kept = [...answer.headers].filter(([name]) => /^(content-type|access-control)/.test(name));
    response.writeHead(answer.status, Object.fromEntries(kept)).end(Buffer.from(await answer.arrayBuffer()));
  });
}

/** Starts the example's backend, and Vite in the mode `preview` or `dev`. */
export async function example(t, server, mode = "preview") {
  const [port, file] = [await freePort(t), `${server.cwd}/users.json`];
  const env = { ...process.env, SCHEMAGATE_URL: server.url, USERS_FILE: file, BACKEND_PORT: await freePort(t) };
  const options = { cwd: `${ROOT}/examples/signup`, env };
  const startBackend = () => start(t, "node", ["--import", "tsx", "server/main.ts"], options, /listens/);
  const backend = await startBackend();
  const vite = ["node_modules/vite/bin/vite.js", mode, "--host", "127.0.0.1", "--port", port];
  await start(t, "node", vite, options, /Local/);
  return {
    url: `http://127.0.0.1:${port}`,
    users: () => JSON.parse(readFileSync(file, "utf8")).map(({ user }) => user),
    restartBackend: () => backend.stop().then(startBackend),
  };
}

/** Lets a test hold back a page's GraphQL requests, as a slow network would. */
export async function slowNetwork(page) {
  let gate;
  let release;
  await page.route("**/graphql*", async (route) => {
    await gate;
    await route.continue().catch(() => undefined);
  });
  return { hold: () => void (gate = new Promise((resolve) => (release = resolve))), release: () => release() };
}

/**
 * A `UserForm` in a browser. `props` is the source text of its props. `show` renders it again with more, and `sent`
 * gives all that it has submitted. After `holdAnswers`, each submit waits until the page's `respond` is called.
 */
export async function openForm(t, { schema, props = "{}", react, ...browser } = {}) {
  const server = await demo(t, PUBLIC);
  const created = schema && (await server.rest("POST", "", { type: "tested", schema }));
  if (created) assert.ok(created.body.id, JSON.stringify(created.body));
  const script = await bundle(
    `import * as forms from "@schemagate/forms/react";
    import styles from "@schemagate/forms/style.css";
    import React from "react";
    import { createRoot } from "react-dom/client";
    document.head.append(Object.assign(document.createElement("style"), { textContent: styles }));
    window.sent = [];
    const submit = (data) => (sent.push(data), window.answer?.(data));
    function Page() {
      const [more, show] = React.useState({});
      window.show = show;
      return more && <forms.UserForm type="${schema ? "tested" : "customers"}" onSubmit={submit} {...${props}} {...more} />;
    }
    createRoot(document.querySelector("#root")).render(<React.StrictMode><Page /></React.StrictMode>);`,
    { react },
  );
  const { url } = await site(t, server, {
    "/": html('<div id="root"></div><script src="/page.js"></script>'),
    "/page.js": script,
  });
  const { page, problems } = await newPage(t, browser);
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  const network = await slowNetwork(page);
  await page.goto(url);
  await page.locator(".sg-form").waitFor();
  return {
    ...helpers(page),
    page,
    problems,
    server,
    network,
    replaceSchema: (other) => server.rest("PUT", `/${created.body.id}`, { schema: other }),
    show: (more) => page.evaluate((value) => window.show(value), more),
    holdAnswers: () => page.evaluate("answer = () => new Promise((resolve) => (window.respond = resolve)); 0"),
  };
}

export function helpers(page) {
  const input = (pointer) => page.locator(`[name="${pointer}"]`);
  const errors = () =>
    page
      .locator("[data-invalid]")
      .evaluateAll((all) =>
        Object.fromEntries(
          all.map((each) => [each.dataset.pointer, (each.querySelector(":scope > .sg-error") ?? each).textContent]),
        ),
      );
  const sent = () => page.evaluate("sent");
  return {
    input,
    sent,
    fill: async (values) => {
      for (const [pointer, text] of Object.entries(values)) await input(pointer).fill(text);
    },
    submit: () => page.locator(".sg-submit").click(),
    idle: () => page.locator('.sg-form[aria-busy="false"]').waitFor(),
    see: (text) => page.getByText(text).first().waitFor(),
    expectErrors: (expected) => eventually(async () => assert.deepEqual(await errors(), expected)),
    expectSent: (...expected) => eventually(async () => assert.deepEqual(await sent(), expected)),
    expectFocus: (locator) =>
      eventually(async () => assert.ok(await locator.evaluate((each) => each === document.activeElement))),
  };
}
