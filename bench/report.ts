export function percentile(values: number[], rank: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * rank) / 100) - 1];
}

export function median(values: number[]): number {
  return percentile(values, 50);
}

/** Numbers get three significant digits. */
export function table(title: string, header: string[], rows: (string | number)[][]): void {
  const cell = (value: string | number): string => value.toLocaleString("en", { maximumSignificantDigits: 3 });
  const lines = [header, header.map(() => "---"), ...rows].map((row) => `| ${row.map(cell).join(" | ")} |`);
  console.log(`\n### ${title}\n\n${lines.join("\n")}`);
}
