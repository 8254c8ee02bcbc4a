import { decodeControl, Sapi, splitFrame, type Control } from "../../lib/protocols/q921/frame.ts";
import { decodeTeiMessage } from "../../lib/protocols/q921/tei-management.ts";
import { splitTpkts } from "../../lib/protocols/tpkt.ts";
import type { Explained, Explanation } from "../../lib/protocols/explain/explanation.ts";
import { withQ931 } from "../../lib/protocols/explain/q931.ts";

/** Q.921, table 2 */
const sapiNames: Readonly<Record<number, string>> = { 0: "call control", 16: "X.25", 63: "layer 2 management" };

const formatOf = (control: Control): string => (control.type === "I" ? "I" : "nr" in control ? "S" : "U");

function withTeiMessage(frame: Explanation, information: string): Explanation | undefined {
  const { type, reference, teis } = decodeTeiMessage(information) ?? {};
  if (!type || !teis) return undefined;
  const fields = { message: type, referenceNumber: String(reference), actionIndicator: teis.join(", ") };
  return {
    title: `${frame.title}: ${type}`,
    facts: { ...frame.facts, message: type },
    sections: [...frame.sections, { name: "TEI management", fields }],
  };
}

/** Takes a frame without flags and check sequence, bare or in a TPKT. No address starts as a TPKT does. */
export function explainLapd(octets: Buffer): Explained {
  const split = splitFrame(splitTpkts(octets).payloads[0] ?? octets);
  if (!split) return { problem: "the frame is too short, or its address is not two octets" };
  const control = decodeControl(split.rest);
  if ("problem" in control) return control;
  const { sapi, tei, cr } = split.address;
  const numbers = { ...("ns" in control && { ns: control.ns }), ...("nr" in control && { nr: control.nr }) };
  const fields = { frame: control.type, format: formatOf(control), pollFinal: Number(control.poll), ...numbers };
  const frame: Explanation = {
    title: `${control.type}, SAPI ${sapi}, TEI ${tei}`,
    facts: { protocol: "lapd", message: control.type, sapi, cr: Number(cr), tei, ...fields },
    sections: [
      {
        name: "Address",
        fields: {
          sapi: sapi in sapiNames ? `${sapi} (${sapiNames[sapi]})` : String(sapi),
          cr: cr
            ? "1 (the network's command or the user's response)"
            : "0 (the user's command or the network's response)",
          tei: String(tei),
        },
      },
      {
        name: "Control",
        fields: Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, String(value)])),
      },
    ],
  };
  const information = "information" in control ? control.information : undefined;
  if (!information) return frame;
  if (sapi === Sapi.callControl && (control.type === "I" || control.type === "UI"))
    return withQ931(frame, Buffer.from(information, "hex"));
  const managed = sapi === Sapi.management && control.type === "UI" ? withTeiMessage(frame, information) : undefined;
  return (
    managed ?? { ...frame, sections: [...frame.sections, { name: "Information", fields: { octets: information } }] }
  );
}
