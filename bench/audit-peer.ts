// A Node script that does the job of `schemagate validate` with Ajv.

import { createReadStream } from "node:fs";
import { validate } from "./ajv.ts";

const counts = new Map<string, number>();
let [valid, invalid, rest] = [0, 0, ""];
for await (const chunk of createReadStream(process.argv[2], { encoding: "utf8", highWaterMark: 1 << 18 })) {
  const lines = (rest + chunk).split("\n");
  rest = lines.pop() ?? "";
  for (const line of lines) {
    const { violations } = validate(JSON.parse(line));
    if (violations.length === 0) valid++;
    else invalid++;
    for (const { pointer, keyword } of violations)
      counts.set(`${pointer} ${keyword}`, (counts.get(`${pointer} ${keyword}`) ?? 0) + 1);
  }
}
console.log(JSON.stringify({ valid, invalid, counts: [...counts] }));
