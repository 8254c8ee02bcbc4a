import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ie, rci, tpkt } from "../../test/support/qsig-agent.ts";
import { pbx } from "../../test/support/stack.ts";
import { explainSip } from "../../lib/protocols/explain/sip.ts";

const decode = async (input, ...flags) => {
  const { stdout, ...rest } = await pbx(["decode", ...flags, "--json", "-"], { input });
  return {
    ...rest,
    messages: stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  };
};
const fieldsOf = (message, name) =>
  message.elements.filter((element) => element.name === name).map(({ fields }) => fields);
const SETUP = `0802000105${ie.speech}${ie.name(0, "Ann\u001b[2J")}${ie.called("201")}`;

test("each line gives one message, bare or framed, and a bad line is named while the others are shown", async () => {
  const { code, stderr, messages } = await decode(
    `\ufeff# a call\r\n${tpkt(SETUP, rci({ host: "127.0.0.1", port: 4000 }))}\r\n\r\nzz\r\n08 02 80 01 5A\r\n`,
  );
  expect([code, stderr]).toEqual([1, "-:4: this is not a whole number of octets in hex\n"]);
  expect(messages).toMatchObject([
    { message: "SETUP", called: "201" },
    { line: 4 },
    { message: "RELEASE COMPLETE", flag: 1 },
  ]);
  expect([fieldsOf(messages[0], "Invoke"), fieldsOf(messages[0], "Resource control information")]).toMatchObject([
    [{ name: "Ann [2J" }],
    [{ address: "127.0.0.1:4000" }],
  ]);
});

test("the text form gives the standard's words, and no control character", async () => {
  const { stdout } = await pbx(["decode", "--as", "dss1", "-"], { input: `080200014508028191280341071b` });
  expect(stdout).toMatch(/^DISCONNECT[^]*value: 17 \(user busy\)[^]*text: A\\x07\\x1b/);
});

/** Messages from real equipment, which are not ours to ship. */
const CORPUS = process.env.FIELD_CORPUS ?? "../shared/field";

describe.runIf(existsSync(CORPUS))("the field corpus", () => {
  const entries = (name) =>
    readFileSync(`${CORPUS}/${name}`, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));

  test("each DSS1 message is read as tshark reads it", async () => {
    const all = entries("q931.jsonl").filter(({ dialect }) => dialect === "dss1");
    const { code, messages } = await decode(all.map(({ hex }) => hex).join("\n"), "--as", "dss1");
    expect([code, messages.length]).toEqual([0, all.length]);
    messages.forEach((message, n) => {
      const numbers = (name, field) => fieldsOf(message, name).map((fields) => parseInt(fields[field]));
      const read = {
        ...{
          message_type: message.message,
          message_type_code: message.messageCode,
          call_reference: message.callReference,
          call_reference_length: message.callReferenceLength,
        },
        ...{
          flag: message.flag,
          called: message.called,
          calling: message.calling,
          cause: message.cause,
          cause_location: numbers("Cause", "location")[0],
        },
        ...{
          transfer_capability: numbers("Bearer capability", "capability")[0],
          layer1: numbers("Bearer capability", "layer1")[0],
        },
        ...{
          channel: numbers("Channel identification", "channels")[0],
          channel_selection: numbers("Channel identification", "selection")[0],
        },
        ...{ progress: numbers("Progress indicator", "description"), display: fieldsOf(message, "Display")[0]?.text },
        ...{ invoke_id: numbers("Invoke", "invokeId"), operation_local: numbers("Invoke", "operation") },
      };
      // We name no DSS1 operation, and give its number.
      expect({ ...read, operation: all[n].expect.operation }).toMatchObject(all[n].expect);
    });
  });

  test("each QSIG name is found", async () => {
    const all = entries("facility.jsonl");
    const { messages } = await decode(
      all.map(({ hex }) => `08020001621c${(hex.length / 2).toString(16)}${hex}`).join("\n"),
    );
    expect(messages.map((message) => fieldsOf(message, "Invoke").at(-1).name)).toEqual(
      all.map((entry) => entry.expect.name),
    );
  });

  test("each SIP message is read", () => {
    const names = readdirSync(`${CORPUS}/sip`).filter((name) => name.endsWith(".sip"));
    expect(names.length).toBeGreaterThan(0);
    for (const name of names) {
      const octets = readFileSync(`${CORPUS}/sip/${name}`);
      const { facts, sections = [] } = explainSip(octets);
      const hasAudio = sections.some(({ fields }) => fields.audio);
      expect([name, facts?.message, hasAudio]).toEqual([
        name,
        octets.toString().split(" ")[0],
        octets.includes("m=audio"),
      ]);
    }
  });
});
