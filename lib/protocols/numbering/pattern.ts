/**
 * Number patterns. A digit, `*`, `#` or `+` stands for itself, `x` for any digit, and a final `.` for one or more
 * further characters.
 */

export const PATTERN_SYNTAX = /^\+?[0-9*#x]*\.?$/;

export const isOpen = (pattern: string): boolean => pattern.endsWith(".");
export const isLiteral = (pattern: string): boolean => !/[x.]/.test(pattern);

const fits = (symbol: string | undefined, char: string): boolean =>
  symbol === char || (symbol === "x" && char >= "0" && char <= "9");

/** `prefix`: more digits could still make a match. */
export function compare(pattern: string, number: string): "match" | "prefix" | "none" {
  for (let at = 0; at < number.length; at++) {
    if (pattern[at] === ".") return "match";
    if (!fits(pattern[at], number.charAt(at))) return "none";
  }
  return number.length === pattern.length ? "match" : "prefix";
}

export const matches = (pattern: string, number: string): boolean => compare(pattern, number) === "match";

/** Whether some number matches both. */
export function overlap(a: string, b: string): boolean {
  for (let at = 0; at < Math.min(a.length, b.length); at++) {
    const [left, right] = [a.charAt(at), b.charAt(at)];
    if (left === "." || right === ".") return true;
    if (!fits(left, right) && !fits(right, left)) return false;
  }
  return a.length === b.length;
}

/** Whether each number that matches `inner` matches `outer` too. */
export function covers(outer: string, inner: string): boolean {
  for (let at = 0; at < inner.length; at++) {
    if (outer[at] === ".") return true;
    if (!fits(outer[at], inner.charAt(at))) return false;
  }
  return outer.length === inner.length;
}

/** `covers` for a long list, most of which is single numbers. */
export function coveredBy(patterns: readonly string[]): (pattern: string) => boolean {
  const exact = new Set(patterns);
  const ranges = patterns.filter((pattern) => !isLiteral(pattern));
  return (pattern) => exact.has(pattern) || ranges.some((range) => covers(range, pattern));
}

const breadthOf = (symbol: string | undefined): number => (symbol === "." ? 2 : Number(symbol === "x"));

function countFixed(pattern: string): number {
  let count = 0;
  for (const symbol of pattern) if (breadthOf(symbol) === 0) count++;
  return count;
}

/** Sorts the most specific first: more fixed characters, then a fixed length, then fixed characters further left. */
export function bySpecificity(a: string, b: string): number {
  let order = countFixed(b) - countFixed(a) || Number(isOpen(a)) - Number(isOpen(b));
  for (let at = 0; order === 0 && at < Math.min(a.length, b.length); at++) order = breadthOf(a[at]) - breadthOf(b[at]);
  return order || a.length - b.length;
}

export interface Rewrite {
  from: string;
  /** Its wildcards take what those of `from` matched, counting from the right. */
  to: string;
}

const wildcards = (pattern: string): string => pattern.replace(/[^x.]/g, "");

/** Whether `from` has something for each wildcard of `to`. */
export const isWellFormed = ({ from, to }: Rewrite): boolean => wildcards(from).endsWith(wildcards(to));

export function applyRewrite({ from, to }: Rewrite, number: string): string {
  const captured = Array.from(from.matchAll(/[x.]/g), ({ index }) =>
    from[index] === "x" ? number.charAt(index) : number.slice(index),
  );
  let next = captured.length - wildcards(to).length;
  return to.replace(/[x.]/g, () => captured[next++] ?? "");
}

/** The first rule that matches applies. */
export function rewrite(rules: readonly Rewrite[], number: string): string {
  const rule = rules.find(({ from }) => matches(from, number));
  return rule ? applyRewrite(rule, number) : number;
}
