import type { Attachment, Surroundings } from "../attachment.ts";

export const attachH323 = (_surroundings: Surroundings): Attachment => ({ protocols: [], start: () => undefined });
