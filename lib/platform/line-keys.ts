/** Where Redis has what belongs to a line. The API knows these too, to back them up and to find what a leaver has left. */

/** The line registry's. */
export const lineKey = (tenant: string, number: string): string => `line:${tenant}:${number}`;

/** The services engine's. */
export const featuresKey = (tenant: string, number: string): string => `features:${tenant}:${number}`;
