import type { Attachment, Surroundings } from "../attachment.ts";

export const attachP2p = (_surroundings: Surroundings): Attachment => ({ protocols: [], start: () => undefined });
