/** What we send on LAPD, IUA and MGCP, as tshark reads it. */
import { expect, test } from "vitest";
import { tshark } from "../../../test/support/capture.ts";
import { iuaMessage, iuaPrimitive, lapdFrame } from "../../../test/support/layer2-chart.ts";
import { ie } from "../../../test/support/qsig-agent.ts";
import { transportLink, WITH_GATEWAY } from "../../../test/support/transport-link.ts";

const read = async (dissector, payloads, fields, filter = "!_ws.malformed") =>
  (
    await tshark(
      payloads.map((octets) => [dissector, octets]),
      filter,
      fields,
    )
  ).map((row) => row.filter(Boolean).join(" "));

test("LAPD", async () => {
  const link = transportLink({ transport: "lapd", protocol: "dss1", rate: "basic", multipoint: true });
  for (const frame of ["TEI request 127 #0007", "@64 SABME P", "@64 I s0 r0 =0801014d", "@64 I s5 r1 =0801014d"])
    link.receive(lapdFrame(frame, false));
  const frames = link.frames().map((frame) => Buffer.from(frame.slice(8), "hex"));
  const fields = [
    "lapd.sapi",
    "lapd.tei",
    "lapd.control.s_ftype",
    "lapd.control.n_r",
    "tei.action",
    "q931.message_type",
  ];
  expect(await read("lapd", frames, fields)).toEqual([
    "63 127 64",
    "0 64",
    "0 64 0x0000 1",
    "0 64 1 0x5a",
    "0 64 0x0002 1",
  ]);
});

test("IUA and MGCP", async () => {
  const link = transportLink({ transport: "iua", ...WITH_GATEWAY });
  link.receive(iuaPrimitive("0502", 0, [0x0e, `0802000105a1${ie.speech}${ie.channel(1)}${ie.called("201")}`]));
  link.command("proceed");
  link.receive(iuaMessage("0901"));
  const frames = link.frames().map((frame) => Buffer.from(frame, "hex"));
  const fields = [
    "iua.message_class",
    "iua.message_type",
    "iua.error_code",
    "iua.int_interface_identifier",
    "iua.dlci_tei",
  ];
  // By default tshark takes what IUA carries on SAPI 0 for GSM, so only the IUA layer is judged.
  expect(await read("iua", frames, fields, "iua")).toEqual(["5 1 0x00000001 0x00", "0 0 3"]);
  const commands = link.mgcp().map((text) => Buffer.from(text));
  expect(
    await read("mgcp", commands, ["mgcp.req.verb", "mgcp.req.endpoint", "mgcp.param.connectionmode", "sdp.media.port"]),
  ).toEqual(["CRCX ds/e1-1/1@gw sendrecv 10000"]);
});
