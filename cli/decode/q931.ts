import { decodeQpkt } from "../../lib/protocols/ecma-336/framing.ts";
import { splitTpkts } from "../../lib/protocols/tpkt.ts";
import { codecOf, decodeRci } from "../../lib/protocols/ecma-336/rci.ts";
import { formatAddress } from "../../lib/protocols/leg/media.ts";
import type { AnyElementType } from "../../lib/protocols/q931/element-type.ts";
import * as ie from "../../lib/protocols/q931/elements.ts";
import { decodeMessage, messageCode, messageName, type Element } from "../../lib/protocols/q931/message.ts";
import { invokesIn } from "../../lib/protocols/qsig/facility.ts";
import { nameOf, nameOperations } from "../../lib/protocols/qsig/names.ts";
import type { Explanation, Section } from "./explanation.ts";

const elementTypes = Object.values<unknown>(ie).filter(
  (value): value is AnyElementType => typeof value === "object" && value !== null && "decode" in value,
);

function invokeSections(element: Element, isQsig: boolean): Section[] {
  return invokesIn(element).map((invoke) => {
    const { invokeId, operation } = invoke;
    const known = isQsig && typeof operation === "number" ? nameOperations[operation] : undefined;
    const { name, nameRestricted } = (known && nameOf(invoke)) ?? {};
    const fields = { invokeId: String(invokeId), operation: known ? `${operation} (${known})` : String(operation) };
    return {
      name: "Invoke",
      fields: { ...fields, ...(name && { name }), ...(nameRestricted && { presentation: "restricted" }) },
    };
  });
}

function elementSections(element: Element, isQsig: boolean): Section[] {
  const type = elementTypes.find((candidate) => candidate.matches(element));
  const name =
    type?.name ?? `Unknown element 0x${element.id.toString(16).padStart(2, "0")} of codeset ${element.codeset}`;
  const isEmpty = element.contents === "" && !element.truncated;
  const fields =
    type?.print(element) ??
    (isEmpty
      ? {}
      : {
          octets: element.contents,
          ...(element.truncated ? { error: "cut short" } : type && { error: "invalid contents" }),
        });
  return [{ name, fields }, ...(type === ie.Facility ? invokeSections(element, isQsig) : [])];
}

function rciSections(octets: Buffer): Section[] {
  if (octets.length === 0) return [];
  const rci = decodeRci(octets);
  const fields: Section["fields"] = rci
    ? { codec: codecOf(rci).name, packetMs: String(rci.packetMs), address: formatAddress(rci) }
    : { octets: octets.toString("hex"), error: "invalid contents" };
  return [{ name: "Resource control information", fields }];
}

/** Takes a bare message, or one in its ECMA-336 framing. */
export function explainQ931(octets: Buffer, protocol: "dss1" | "qsig"): Explanation | { problem: string } {
  const [payload] = splitTpkts(octets).payloads;
  const framed = payload && decodeQpkt(payload);
  const message = decodeMessage(framed?.message ?? octets);
  if ("problem" in message) return message;
  const name = messageName(message.type);
  const cause = ie.CauseElement.in(message);
  return {
    title: `${name}, call reference ${message.reference} ${message.toOriginator ? "to" : "from"} its originator`,
    facts: {
      protocol,
      message: name,
      messageCode: messageCode(message.type),
      callReference: message.reference,
      callReferenceLength: message.referenceLength,
      flag: Number(message.toOriginator),
      called: ie.CalledNumber.in(message)?.digits,
      calling: ie.CallingNumber.in(message)?.digits,
      cause: cause?.value,
    },
    sections: [
      ...message.elements.flatMap((element) => elementSections(element, protocol === "qsig")),
      ...rciSections(framed?.rci ?? Buffer.alloc(0)),
    ],
  };
}
