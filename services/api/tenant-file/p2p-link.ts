/** The keys of a link to peer-to-peer subscribers. */
import { z } from "zod";
import type { Directory } from "../../../lib/platform/directory/directory.ts";
import type { Tenant } from "../../../lib/platform/directory/model.ts";
import * as field from "./fields.ts";
import type { Problem } from "./source.ts";

export const p2pKeys = {
  protocol: z.literal("p2p"),
  transport: field.oneOf("tcp").default("tcp"),
  connect: field.socketAddress(0).optional(),
  expose: z.record(z.string(), field.number).default({}),
};

export const p2pProblems = (_tenant: Tenant, _directory: Directory): Problem[] => [];
