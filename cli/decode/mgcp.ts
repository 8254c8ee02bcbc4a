import { parseDatagram, type MgcpMessage } from "../../lib/protocols/mgcp/message.ts";
import type { Decoded, Explanation } from "../../lib/protocols/explain/explanation.ts";
import { mediaSection } from "../../lib/protocols/explain/sip.ts";

/** RFC 3435, 3.2.1.1 */
const verbs: Readonly<Record<string, string>> = {
  EPCF: "EndpointConfiguration", CRCX: "CreateConnection", MDCX: "ModifyConnection", DLCX: "DeleteConnection",
  RQNT: "NotificationRequest", NTFY: "Notify", AUEP: "AuditEndpoint", AUCX: "AuditConnection", RSIP: "RestartInProgress",
}; // prettier-ignore

/** 3.2.2 */
const parameterNames: Readonly<Record<string, string>> = {
  A: "Capabilities", B: "BearerInformation", C: "CallId", D: "DigitMap", E: "ReasonCode", ES: "EventStates",
  F: "RequestedInfo", I: "ConnectionId", I2: "SecondConnectionId", K: "ResponseAck", L: "LocalConnectionOptions",
  M: "ConnectionMode", MD: "MaxMGCPDatagram", N: "NotifiedEntity", O: "ObservedEvents", P: "ConnectionParameters",
  PL: "PackageList", Q: "QuarantineHandling", R: "RequestedEvents", RD: "RestartDelay", RM: "RestartMethod",
  S: "SignalRequests", T: "DetectEvents", X: "RequestIdentifier", Z: "SpecificEndpointId", Z2: "SecondEndpointId",
}; // prettier-ignore

/** A response alone could be hex, so only a command line counts. */
export const looksLikeMgcp = (text: string): boolean => /^\w{4}[ \t]+\d+[ \t]+\S+[ \t]+MGCP\b/im.test(text);

function explain(message: MgcpMessage): Explanation {
  const { transaction, parameters, sdp } = message;
  const line =
    "verb" in message
      ? { message: verbs[message.verb] ?? message.verb, verb: message.verb, endpoint: message.endpoint }
      : { message: `${String(message.code).padStart(3, "0")} ${message.comment}`.trimEnd(), code: message.code };
  const fields = Object.entries(parameters).map(([code, value = ""]) => [parameterNames[code] ?? code, value] as const);
  return {
    title: `${line.message}${"verb" in message ? ` for ${message.endpoint}` : ""}, transaction ${transaction}`,
    facts: { protocol: "mgcp", ...line, transaction },
    sections: [
      ...(fields.length > 0 ? [{ name: "Parameters", fields: Object.fromEntries(fields) }] : []),
      ...(sdp ? [mediaSection(sdp)] : []),
    ],
  };
}

/** Takes the text of a datagram: one message, or several with a line of one dot between them. */
export function explainMgcp(text: string): Decoded[] {
  let next = 1;
  return text.split(/^\.\r?$/m).flatMap((part) => {
    const line = next + (/^\s*/.exec(part)?.[0] ?? "").split("\n").length - 1;
    next += part.split("\n").length - 1;
    return parseDatagram(part.trimStart()).map((message) => ({
      line,
      result: "problem" in message ? { problem: message.problem } : explain(message),
    }));
  });
}
