import { cpus } from "node:os";
import { audit } from "./audit.ts";
import { documents } from "./documents.ts";
import { forms } from "./forms.ts";
import { idle } from "./idle.ts";
import { live } from "./live.ts";
import { stopAll } from "./processes.ts";
import { reads } from "./reads.ts";
import { scale } from "./scale.ts";
import { upgrade } from "./upgrade.ts";
import { writes } from "./writes.ts";

const SECTIONS: Record<string, () => Promise<void>> = {
  reads,
  forms,
  audit,
  upgrade,
  writes,
  scale,
  documents,
  live,
  idle,
};

console.log(`${cpus().length} cores of ${cpus()[0].model}`);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS)) {
  if (!(name in SECTIONS)) throw new Error(`The sections are: ${Object.keys(SECTIONS).join(", ")}`);
  try {
    await SECTIONS[name]();
  } finally {
    await stopAll();
  }
}
