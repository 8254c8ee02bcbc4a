/** An H.323 trunk with no gatekeeper. docs/h323.md gives the meanings. */
import type { LinkBase } from "./model.ts";

export interface H323Link extends LinkBase {
  protocol: "h323";
  transport: "tcp";
}
