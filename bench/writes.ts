// Durable updates of one owner's schemas, each a new revision.

import { edit, range, record } from "./data.ts";
import { milliseconds, SECONDS, succeed } from "./load.ts";
import { Database, KINDS } from "./processes.ts";
import { percentile, table } from "./report.ts";

const WRITERS = 16;

export async function writes(): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const kind of KINDS) {
    const database = new Database(kind);
    database.load(range(1000).map(record));
    const server = await database.serve();
    const [times, end]: [number[], number] = [[], performance.now() + SECONDS * 1000];
    let sent = 0;
    const writer = async (): Promise<void> => {
      while (performance.now() < end)
        times.push(await milliseconds(() => succeed(server, database.token, edit(sent % 1000, sent++))));
    };
    await Promise.all(range(WRITERS).map(writer));
    rows.push([kind, times.length / SECONDS, percentile(times, 99)]);
  }
  table("Writes", ["Database", "Updates a second", "p99, ms"], rows);
}
