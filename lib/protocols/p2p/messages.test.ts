import fc from "fast-check";
import { expect, test } from "vitest";
import { parseId } from "./ids.ts";
import { decodeMessage, decodeReply, encodeMessage, encodeReply } from "./messages.ts";

const decode = (text) => decodeMessage(Buffer.from(text));
const zyje = encodeMessage({ method: "zyje", ja: "192.0.2.1:7001" });

test("reading 15: ids are canonical, and padded IPv4 is decimal", () => {
  const written = ["192.000.002.010:1", "[2001:DB8:0:0:0:0:0:1]:2", "[::ffff:192.0.2.1]:3"];
  expect(written.map(parseId)).toEqual(["192.0.2.10:1", "[2001:db8::1]:2", "192.0.2.1:3"]);
  expect(["192.0.2.256:1", "192.0.2.1:0", "192.0.2.1", "host:1", "[fe80::1%lo]:1"].filter(parseId)).toEqual([]);
});

test("a value with no type is a string, and i4 is an int", () => {
  const text = zyje.replace(/<\/?string>/g, "").replaceAll("int>", "i4>");
  expect(decode(text)).toEqual({ method: "zyje", ja: "192.0.2.1:7001" });
});

test.each([
  ["a DOCTYPE", zyje.replace("<methodCall>", "<!DOCTYPE methodCall><methodCall>"), /DOCTYPE/],
  ["an entity declaration", zyje.replace("<params>", '<!ENTITY a "b"><params>'), /declaration/],
  ["an entity that XML does not have", zyje.replace("zyje", "&nbsp;"), /not well formed/],
  ["too much depth", "<a>".repeat(33), /32 elements deep/],
  ["too much length", zyje + " ".repeat(65_536), /longer than/],
  ["an unknown method", zyje.replace("zyje", "constructor"), /no such method/],
  ["too few parameters", zyje.replace("zyje", "pozwol"), /pozwol takes \(ja, linia\)/],
  ["a port out of range", zyje.replace("7001", "70001"), /port/],
])("a message with %s is refused", (_, text, problem) => {
  expect(decode(text).problem).toMatch(problem);
});

test("a fault is told from EAGAIN, and an empty reply from one that is wrong", () => {
  const replies = [encodeReply({ kind: "fault" }), encodeReply({ kind: "again" }), "", "<html/>"];
  const kinds = replies.map((text) => decodeReply("pozwol", Buffer.from(text)).kind);
  expect(kinds).toEqual(["fault", "again", "empty", "garbled"]);
});

test("damage gives a message or a problem, and never an exception", () => {
  const damage = fc.tuple(fc.nat(zyje.length), fc.nat(30), fc.string());
  fc.assert(
    fc.property(damage, ([at, length, text]) => {
      const result = decode(zyje.slice(0, at) + text + zyje.slice(at + length));
      return "problem" in result || result.method === "zyje";
    }),
  );
});
