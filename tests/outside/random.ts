/** A seeded source of random choices. */
export function seeded(seed = Number(process.env.SCHEMAGATE_TEST_SEED ?? 7)) {
  const below = (count) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * count);
  };
  const pick = (options) => options[below(options.length)];
  return {
    below,
    pick,
    chance: (one) => below(one) === 0,
    list: (count, make) => Array.from({ length: count }, (_, index) => make(index)),
  };
}
