/** RFC 7462: a call that waits, since its callee is in another. */
import { headerList, type Line, type Message } from "./message.ts";

export const waitingLine = (isWaiting: boolean | undefined): Line =>
  isWaiting && "Alert-Info: <urn:alert:service:call-waiting>";

/** A URN that goes on after the name is a narrower case of it. */
export const saysWaiting = (message: Message): boolean =>
  headerList(message, "alert-info").some((item) => /^<urn:alert:service:call-waiting[:>]/i.test(item));
