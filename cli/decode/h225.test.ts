import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { has } from "../../test/peers/installed.ts";
import { tshark } from "../../test/support/capture.ts";
import { explainH225 } from "../../lib/protocols/explain/h225.ts";

const FILE = `${process.env.FIELD_CORPUS ?? "../shared/field"}/q931.jsonl`;
const lines = existsSync(FILE) ? readFileSync(FILE, "utf8").trim().split("\n") : [];
const samples = lines.map((line) => JSON.parse(line)).filter(({ layer }) => layer === "h225");
const explain = (hex) => explainH225(Buffer.from(hex, "hex"));

test("a message is read with or without its TPKT, and one that is cut short is a problem", () => {
  const hex = `080280015a080281917e0021052580060008914a00040111${"00".repeat(17)}10800100`;
  const { facts } = explain(hex);
  expect(facts).toMatchObject({ protocol: "h225", message: "RELEASE COMPLETE", cause: 17, body: "releaseComplete" });
  expect(explain(`030000${(4 + hex.length / 2).toString(16)}${hex}`).facts).toEqual(facts);
  expect(explain(hex.slice(0, -8)).problem).toMatch(/cut short/);
});

describe.runIf(samples.length > 0)("messages from the field", () => {
  test.each(samples)("$id", ({ hex, expect: given }) => {
    const { facts, sections } = explain(hex);
    expect(facts).toMatchObject({
      ...{ message: given.message_type, callReference: given.call_reference, flag: given.flag, cause: given.cause },
      ...{ called: given.called, calling: given.calling, display: given.display, body: given.h225_body },
      ...{ callIdentifier: given.h225_call_id, product: given.h225_product, h323Id: given.h323_id },
    });
    const names = sections.map(({ name }) => name);
    expect(names.filter((name) => name === "Fast start")).toHaveLength(given.h225_fast_start_items ?? 0);
    expect(names.filter((name) => name.startsWith("H.245"))).toEqual(
      (given.h245 ?? []).map((kind, n) => `H.245 ${kind}: ${given[`h245_${kind}`][n]}`),
    );
    expect(sections.filter(({ name, fields }) => /^(Fast|H\.)/.test(name) && fields.error)).toEqual([]);
  });

  test.runIf(has("tshark"))("the values deep inside are those that tshark reads", async () => {
    const paths = {
      "h245.forwardLogicalChannelNumber": /^channel$/,
      "h245.tsapIdentifier": /tsapIdentifier$/,
      "h245.sessionID": /sessionID$/,
      "h245.g711Ulaw64k": /g711Ulaw64k$/,
      "h245.g711Alaw64k": /g711Alaw64k$/,
      "h245.capabilityTableEntryNumber": /\.entry$/,
      "h245.CapabilityTableEntryNumber": /simultaneous/,
      "h245.sequenceNumber": /sequenceNumber$/,
      "h245.terminalType": /terminalType$/,
      "h245.statusDeterminationNumber": /statusDeterminationNumber$/,
      "h225.ipV4_port": /SignalAddress.*\.port$/,
      "h225.h245IpPort": /h245Address.*\.port$/,
    };
    const fields = Object.keys(paths);
    const ours = samples.map(({ hex }) => {
      const all = explain(hex).sections.flatMap((section) => Object.entries(section.fields));
      return fields.map((field) => all.flatMap(([path, value]) => (paths[field].test(path) ? value : [])).join(","));
    });
    expect(ours).toEqual(
      await tshark(
        samples.map(({ hex }) => ["h225", Buffer.from(hex, "hex")]),
        "h225",
        fields,
      ),
    );
  });
});
