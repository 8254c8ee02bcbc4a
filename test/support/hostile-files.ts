/** Files that cost far more to read than to write. */
const HEAD = "tenant: acme\ndomain: acme.test\n";

/** 560 KB. */
export const MANY_KEYS = `${HEAD}extensions:\n${Array.from({ length: 40_000 }, (_, n) => `  k${100_000 + n}: ab\n`).join("")}`;

/** 4 MiB. */
export const MANY_VALUES = `${HEAD}extensions: [${"a,".repeat(2 ** 21)}a]\n`;
