// A Node script that does the job of `schemagate upgrade-users`: the steps of `upgrade.ts` by hand, and then Ajv.

import { once } from "node:events";
import { createReadStream } from "node:fs";
import { validate } from "./ajv.ts";

/** Makes a new object, which keeps the order of the keys and is quicker in Node than deleting some. */
function upgrade(old: Record<string, unknown>): Record<string, unknown> {
  const user: Record<string, unknown> = {};
  for (const key in old) {
    if (key === "surname" && !("f0" in old)) user.f0 = old.surname;
    else if (key !== "fax") user[key] = old[key];
  }
  if (user.f4 !== undefined && user.f4 !== null && !Array.isArray(user.f4)) user.f4 = [user.f4];
  if (Array.isArray(user.f10)) user.f10 = user.f10.map((option: unknown) => (option === "z" ? "c" : option));
  if (!("f29" in user)) user.f29 = true;
  return user;
}

let [invalid, rest] = [0, ""];
for await (const chunk of createReadStream(process.argv[2], { encoding: "utf8", highWaterMark: 1 << 18 })) {
  const lines = (rest + chunk).split("\n");
  rest = lines.pop() ?? "";
  let output = "";
  for (const line of lines) {
    const user = upgrade(JSON.parse(line) as Record<string, unknown>);
    if (!validate(user).valid) invalid++;
    output += `${JSON.stringify(user)}\n`;
  }
  if (!process.stdout.write(output)) await once(process.stdout, "drain");
}
process.exitCode = Number(invalid > 0);
