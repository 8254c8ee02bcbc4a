/** RFC 3261, 8.2.1 to 8.2.3: what any request must pass before it is processed. */
import { parseUri } from "./grammar.ts";
import { header, headerList, type Request } from "./message.ts";
import { ACCEPT, ALLOW, EXTENSIONS, METHODS, type Refusal } from "./response.ts";
import { sdpIn } from "./sdp.ts";

const KNOWN_METHODS: readonly string[] = ["INFO", "MESSAGE", "NOTIFY", "PUBLISH", "REFER", "SUBSCRIBE"];

export function inspect(request: Request): Refusal | undefined {
  const { method } = request;
  if (method === "ACK" || method === "CANCEL") return undefined;
  if (!METHODS.includes(method)) {
    return { status: KNOWN_METHODS.includes(method) ? 405 : 501, why: "the method is not supported", lines: [ALLOW] };
  }
  const scheme = parseUri(request.uri)?.scheme;
  if (scheme !== "sip" && scheme !== "tel") return { status: 416, why: "only sip and tel URIs are supported" };
  const unsupported = headerList(request, "require").filter((tag) => !EXTENSIONS.includes(tag.toLowerCase()));
  if (unsupported.length > 0) {
    return {
      status: 420,
      why: "a required extension is not supported",
      lines: [`Unsupported: ${unsupported.join(", ")}`],
    };
  }
  if (request.body === "" || method === "BYE") return undefined;
  const isEncoded = (header(request, "content-encoding") ?? "identity").toLowerCase() !== "identity";
  const isOptional = /handling\s*=\s*optional/i.test(header(request, "content-disposition") ?? "");
  if ((isEncoded || sdpIn(request) === undefined) && !isOptional) {
    return { status: 415, why: "the body is not SDP", lines: [ACCEPT, "Accept-Encoding: identity"] };
  }
  return undefined;
}
