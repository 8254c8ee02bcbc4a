/** The keys of an H.323 trunk. */
import { z } from "zod";
import * as field from "./fields.ts";

export const h323Keys = {
  protocol: z.literal("h323"),
  transport: field.oneOf("tcp").default("tcp"),
  connect: field.socketAddress(1720).optional(),
};
