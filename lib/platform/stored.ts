/** Each value in Redis or JetStream starts with its format version, so that a later release can migrate it. */

const PREFIX = "1:";

export function toStored(value: unknown): string {
  return PREFIX + JSON.stringify(value);
}

/** The same for a list whose items are JSON already. */
export const storedList = (items: readonly string[]): string => `${PREFIX}[${items.join()}]`;

export function fromStored(text: string): unknown {
  if (!text.startsWith(PREFIX))
    throw new Error(`A stored value has format ${text.split(":", 1)[0]?.slice(0, 8)}, which this release cannot read`);
  return JSON.parse(text.slice(PREFIX.length));
}
