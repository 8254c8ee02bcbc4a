/** RFC 6442: where a caller is, in the Geolocation header and a PIDF-LO document (RFC 4119 and RFC 5139). */
import type { CallerLocation } from "../leg/messages.ts";
import { header, headerList, type Line, type Request } from "./message.ts";
import { partsOf, type Part } from "./multipart.ts";
import { escaped } from "./xml.ts";

/** What an INVITE has besides its SDP. */
export interface Geolocation {
  lines: Line[];
  part?: Part;
}

const PIDF = "application/pidf+xml";
const MAX_URIS = 4;

/** `undefined` if the request names none, or only a body part that it lacks. */
export function locationIn(request: Request): CallerLocation | undefined {
  const named = headerList(request, "geolocation").flatMap((value) => /^<([^<>\s]+)>/.exec(value)?.[1] ?? []);
  if (named.length === 0) return undefined;
  const uris = named.filter((uri) => !/^cid:/i.test(uri)).slice(0, MAX_URIS);
  const pidf = partsOf(request)
    .find(({ type }) => type.toLowerCase().startsWith(PIDF))
    ?.body.trim();
  const mayRoute = header(request, "geolocation-routing")?.toLowerCase() === "yes";
  return pidf || uris.length > 0 ? { kind: "reported", uris, pidf, mayRoute } : undefined;
}

/** An address that is not split into street and town goes in LOC, the element for free text. */
function describeSite(address: string, country: string | undefined, domain: string, nowMs: number): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"',
    ` xmlns:ca="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr" entity="pres:site@${escaped(domain)}">`,
    '<tuple id="site"><status><gp:geopriv><gp:location-info><ca:civicAddress>',
    `${country ? `<ca:country>${country}</ca:country>` : ""}<ca:LOC>${escaped(address)}</ca:LOC>`,
    "</ca:civicAddress></gp:location-info><gp:usage-rules/><gp:method>Manual</gp:method></gp:geopriv></status>",
    `<timestamp>${new Date(nowMs).toISOString()}</timestamp></tuple></presence>`,
  ].join("\r\n");
}

export function geolocationFor(location: CallerLocation, id: string, domain: string, nowMs: number): Geolocation {
  const isReported = location.kind === "reported";
  const body = isReported ? location.pidf : describeSite(location.address, location.country, domain, nowMs);
  const part = body ? { type: PIDF, id: `${id}@${domain}`, body } : undefined;
  const uris = [...(part ? [`cid:${part.id}`] : []), ...(isReported ? location.uris : [])];
  return {
    lines: [
      `Geolocation: ${uris.map((uri) => `<${uri}>`).join(", ")}`,
      `Geolocation-Routing: ${!isReported || location.mayRoute ? "yes" : "no"}`,
    ],
    part,
  };
}
