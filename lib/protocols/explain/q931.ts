import { causeNames, CONNECTED_ADDRESS } from "../ecma-106/coding.ts";
import { decodeQpkt } from "../ecma-336/framing.ts";
import { splitTpkts } from "../tpkt.ts";
import { codecOf, decodeRci } from "../ecma-336/rci.ts";
import { formatAddress } from "../leg/media.ts";
import type { AnyElementType } from "../q931/element-type.ts";
import * as ie from "../q931/elements.ts";
import * as featureKeys from "../q931/feature-keys.ts";
import { decodeMessage, messageCode, messageName, type Element, type Message } from "../q931/message.ts";
import { componentSections } from "./components.ts";
import type { Explained, Explanation, Section } from "./explanation.ts";

type Dialect = "dss1" | "qsig" | "ecma-106" | "jj-20.24";

const elementTypes = Object.values<unknown>({ ...ie, ...featureKeys }).filter(
  (value): value is AnyElementType => typeof value === "object" && value !== null && "decode" in value,
);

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
  return [{ name, fields }, ...componentSections(element, isQsig)];
}

/** ECMA-106, 8.5: it has a Connected address, and its own meanings for the causes. */
function ecma106Sections(element: Element): Section[] {
  if (element.codeset === 0 && element.id === CONNECTED_ADDRESS)
    return elementSections({ ...element, id: ie.CalledNumber.id }, false).map(({ fields }) => ({
      name: "Connected address",
      fields,
    }));
  const sections = elementSections(element, false);
  const cause = ie.CauseElement.matches(element) ? ie.CauseElement.decode(element)?.value : undefined;
  if (cause === undefined) return sections;
  const value = cause in causeNames ? `${cause} (${causeNames[cause]})` : String(cause);
  return sections.map(({ name, fields }) => ({ name, fields: { ...fields, value } }));
}

function rciSections(octets: Buffer): Section[] {
  if (octets.length === 0) return [];
  const rci = decodeRci(octets);
  const fields: Section["fields"] = rci
    ? { codec: codecOf(rci).name, packetMs: String(rci.packetMs), address: formatAddress(rci) }
    : { octets: octets.toString("hex"), error: "invalid contents" };
  return [{ name: "Resource control information", fields }];
}

export function explainMessage(message: Message, protocol: Dialect, name = messageName(message.type)): Explanation {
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
    sections: message.elements.flatMap((element) =>
      protocol === "ecma-106" ? ecma106Sections(element) : elementSections(element, protocol !== "dss1"),
    ),
  };
}

/** Takes a bare message, or one in its ECMA-336 framing. */
export function explainQ931(octets: Buffer, protocol: Dialect): Explained {
  const [payload] = splitTpkts(octets).payloads;
  const framed = payload && decodeQpkt(payload);
  const message = decodeMessage(framed?.message ?? octets);
  if ("problem" in message) return message;
  const explanation = explainMessage(message, protocol);
  return { ...explanation, sections: [...explanation.sections, ...rciSections(framed?.rci ?? Buffer.alloc(0))] };
}

/** Adds the layer 3 message that a frame carries. Nothing in a frame names its dialect, so it is read as DSS1. */
export function withQ931(frame: Explanation, octets: Buffer): Explanation {
  const message = decodeMessage(octets);
  if ("problem" in message) {
    const fields = { octets: octets.toString("hex"), error: message.problem };
    return { ...frame, sections: [...frame.sections, { name: "Information", fields }] };
  }
  const { title, facts, sections } = explainMessage(message, "dss1");
  return {
    title: `${frame.title}: ${title}`,
    facts: { ...frame.facts, ...facts, protocol: frame.facts.protocol },
    sections: [...frame.sections, ...sections],
  };
}
