/** Text from a peer must not drive the terminal. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`);

export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(""));
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}

export function printTable(rows: readonly Record<string, string | number>[], ifEmpty: string): void {
  const [first] = rows;
  const cells = first
    ? [
        Object.keys(first).map((name) => name.toUpperCase()),
        ...rows.map((row) => Object.values(row).map((cell) => printable(String(cell)))),
      ]
    : [[ifEmpty]];
  const widths = cells.reduce<number[]>(
    (widest, row) => row.map((cell, column) => Math.max(cell.length, widest[column] ?? 0)),
    [],
  );
  for (const row of cells)
    print(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    );
}
