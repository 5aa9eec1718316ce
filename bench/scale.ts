// 10,000 schemas against 100,000.

import { type Call, graphql, range, readByGraphql, record } from "./data.ts";
import { ROUNDS, succeed, wrk } from "./load.ts";
import { Database, KINDS, type Server, stopAll } from "./processes.ts";
import { median, table } from "./report.ts";

const SIZES = [10_000, 100_000];
const PAGE =
  "query($after: String, $last: Int) { userSchemas(after: $after, last: $last) { nodes { id type } pageInfo { startCursor } } }";

async function prepare(
  kind: (typeof KINDS)[number],
  size: number,
): Promise<{ once: () => Record<string, number>; loads: Record<string, () => Promise<number>> }> {
  const database = new Database(kind);
  const imported = database.load(range(size).map(record));
  database.settle();
  const [cached, bare] = [
    await database.serve(),
    await database.serve("--response-cache-mb", "0", "--record-cache-mb", "0"),
  ];
  const after = JSON.parse(await succeed(bare, database.token, graphql(PAGE, { last: 100 }))).data.userSchemas.pageInfo
    .startCursor;
  const rate = (server: Server, calls: Call[]) => async (): Promise<number> =>
    (await wrk(server, database.token, calls, 2)).perSecond;
  // A stride that visits every id, in no helpful order.
  const scattered = range(size).map((index) => readByGraphql((index * 7919) % size));
  // However slow the machine is, every id that fits in the caches is read once before the measurement.
  for (const call of scattered.slice(0, SIZES[0])) await succeed(cached, database.token, call);
  await wrk(cached, database.token, scattered, size / 5000);
  return {
    loads: {
      "1,000 ids in use, a second": rate(cached, scattered.slice(0, 1000)),
      "Every id, caches off, a second": rate(bare, scattered),
      "A page near the end, caches off, a second": rate(bare, [graphql(PAGE, { after })]),
      "Every id, default caches, a second": rate(cached, scattered),
    },
    once: () => ({
      "Peak memory with default caches, MB": cached.peakMegabytes(),
      "Import, seconds": imported.seconds,
      "Import, peak MB": imported.megabytes,
    }),
  };
}

export async function scale(): Promise<void> {
  for (const kind of KINDS) {
    const [small, large] = [await prepare(kind, SIZES[0]), await prepare(kind, SIZES[1])];
    const rows: [string, number, number, number][] = [];
    for (const name of Object.keys(small.loads)) {
      const rounds: number[][] = [];
      while (rounds.length < ROUNDS) rounds.push([await small.loads[name](), await large.loads[name]()]);
      const [few, many] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
      rows.push([name, few, many, many / few]);
    }
    for (const name of Object.keys(small.once()))
      rows.push([name, small.once()[name], large.once()[name], large.once()[name] / small.once()[name]]);
    table(`Size, on ${kind}`, ["Measure", "10,000 schemas", "100,000 schemas", "Ratio"], rows);
    await stopAll();
  }
}
