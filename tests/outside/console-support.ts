// The console in a browser, signed in with the demo's token.

import { demo, newPage } from "./support.ts";

export async function openConsole(t, browser) {
  const server = await demo(t);
  const { page, problems } = await newPage(t, browser);
  await page.goto(server.output().match(/http:\S+\/console#token=\w+/)[0]);
  const button = (name) => page.getByRole("button", { name, exact: true });
  const type = async (document) => {
    await page.getByLabel("JSON Schema").press("ControlOrMeta+a");
    await page.keyboard.insertText(typeof document === "string" ? document : JSON.stringify(document, null, 2));
  };
  const stored = async (id) => (await server.rest("GET", `/${id}`)).body.schema;
  return {
    server,
    page,
    problems,
    button,
    type,
    stored,
    see: (text) => page.getByText(text).first().waitFor(),
    choose: (name) => page.getByRole("link", { name }).click(),
  };
}
