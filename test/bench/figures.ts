export const sum = (parts) => Object.values(parts).reduce((a, b) => a + b, 0);

export const percentile = (figures, share) =>
  Float64Array.from(figures).sort()[Math.min(figures.length - 1, Math.floor(share * figures.length))];

export const median = (figures) => percentile(figures, 0.5);

export const listed = (parts, scale = 1, digits = 2) =>
  Object.entries(parts)
    .map(([name, figure]) => `${name} ${(scale * figure).toFixed(digits)}`)
    .join(", ");

export const verdict = (isMet, target) => `the target of ${target} is ${isMet ? "met" : "missed"}`;

/** The median of the rounds' ratios, with all of them, against a target that it may not exceed. */
export function ratioLine(what, ratios, target) {
  const all = ratios.map((figure) => figure.toFixed(2)).join(", ");
  return `${what}: ${median(ratios).toFixed(2)} (rounds: ${all}); ${verdict(median(ratios) <= target, target)}.`;
}
