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

/** Sorts the most specific first: more fixed characters, then a fixed length, then fixed characters further left. */
export function bySpecificity(a: string, b: string): number {
  const fixed = (pattern: string): number => pattern.replace(/[x.]/g, "").length;
  const shape = (pattern: string): string => pattern.replace(/[^x.]/g, "a").replace(".", "z");
  return (
    fixed(b) - fixed(a) ||
    Number(isOpen(a)) - Number(isOpen(b)) ||
    (shape(a) < shape(b) ? -1 : Number(shape(a) > shape(b)))
  );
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
