/** XML-RPC calls and responses, with a limit on size and depth, and with no DTD. */
import sax from "sax";

export const MAX_XML_OCTETS = 64 * 1024;
/** In elements. The protocol's deepest message, a list of line states, needs 16. */
export const MAX_XML_DEPTH = 32;

/** No method takes a double, a date or base64, so those are read as `null`. */
export type Value = number | boolean | string | null | Value[] | { [name: string]: Value };

export type Document =
  | { kind: "call"; method: string; params: Value[] }
  | { kind: "response"; value: Value }
  | { kind: "fault"; value: Value };

export interface Unreadable {
  problem: string;
}

/** Ends the reading of a document or a message. */
export class Malformed extends Error {}

export function malformed(problem: string): never {
  throw new Malformed(problem);
}

export function orProblem<Result>(read: () => Result): Result | Unreadable {
  try {
    return read();
  } catch (error) {
    if (error instanceof Malformed) return { problem: error.message };
    throw error;
  }
}

interface Element {
  name: string;
  text: string;
  children: Element[];
}

function parseXml(xml: string): Element {
  const top: Element = { name: "the document", text: "", children: [] };
  const open = [top];
  const parser = sax.parser(true, { strictEntities: true, position: false } as sax.SAXOptions);
  parser.onerror = ({ message }) => malformed(`the XML is not well formed: ${message.split("\n")[0]?.slice(0, 80)}`);
  parser.ondoctype = parser.onsgmldeclaration = () => malformed("the XML has a DOCTYPE or a declaration");
  parser.onopentag = ({ name }) => {
    if (open.length > MAX_XML_DEPTH) malformed(`the XML is more than ${MAX_XML_DEPTH} elements deep`);
    const element = { name, text: "", children: [] };
    open.at(-1)?.children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => void open.pop();
  parser.ontext = parser.oncdata = (text) => void ((open.at(-1) ?? top).text += text);
  parser.write(xml).close();
  return onlyChild(top);
}

function onlyChild({ children }: Element, name?: string): Element {
  const [child] = children;
  return child && children.length === 1 && (name ?? child.name) === child.name
    ? child
    : malformed(`expected one ${name ?? "element"}`);
}

const childNamed = ({ children }: Element, name: string): Element =>
  children.find((child) => child.name === name) ?? malformed(`${name} is missing`);

function valueOf(element: Element): Value {
  if (element.name !== "value") malformed("expected a value");
  if (element.children.length === 0) return element.text;
  const typed = onlyChild(element);
  const text = typed.text.trim();
  switch (typed.name) {
    case "string":
      return typed.text;
    case "int":
    case "i4":
      return /^[+-]?\d+$/.test(text) && (+text | 0) === +text ? +text : malformed("an int is not a 32-bit integer");
    case "boolean":
      return text === "1" || (text === "0" ? false : malformed("a boolean is neither 0 nor 1"));
    case "array":
      return onlyChild(typed, "data").children.map(valueOf);
    case "struct":
      return Object.fromEntries(
        typed.children.map((member) => [childNamed(member, "name").text, valueOf(childNamed(member, "value"))]),
      );
    case "double":
    case "dateTime.iso8601":
    case "base64":
      return null;
    default:
      return malformed("a value has an unknown type");
  }
}

export function readDocument(octets: Buffer): Document {
  if (octets.length > MAX_XML_OCTETS) malformed(`the XML is longer than ${MAX_XML_OCTETS} octets`);
  const xml = octets.toString("utf8");
  // The parser tells of a DOCTYPE only once it has read all of it.
  if (/<!\s*(DOCTYPE|ENTITY)/i.test(xml)) malformed("the XML has a DOCTYPE or a declaration");
  const root = parseXml(xml);
  if (root.name === "methodCall") {
    const params = root.children.find(({ name }) => name === "params")?.children ?? [];
    const method = childNamed(root, "methodName").text.trim();
    return { kind: "call", method, params: params.map((param) => valueOf(onlyChild(param))) };
  }
  if (root.name !== "methodResponse") malformed("the XML is not XML-RPC");
  const body = onlyChild(root);
  return body.name === "fault"
    ? { kind: "fault", value: valueOf(onlyChild(body)) }
    : { kind: "response", value: valueOf(onlyChild(onlyChild(body, "param"))) };
}

const tag = (name: string, contents: string): string => `<${name}>${contents}</${name}>`;
const escaped = (text: string): string => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function writeValue(value: Value): string {
  if (typeof value === "number") return tag("value", tag("int", String(value)));
  if (typeof value === "boolean") return tag("value", tag("boolean", value ? "1" : "0"));
  if (typeof value === "string" || value === null) return tag("value", tag("string", escaped(value ?? "")));
  if (Array.isArray(value)) return tag("value", tag("array", tag("data", value.map(writeValue).join(""))));
  const members = Object.entries(value).map(([name, one]) =>
    tag("member", tag("name", escaped(name)) + writeValue(one)),
  );
  return tag("value", tag("struct", members.join("")));
}

const writeParams = (values: Value[]): string =>
  tag("params", values.map((value) => tag("param", writeValue(value))).join(""));

export function writeDocument(document: Document): string {
  const root =
    document.kind === "call"
      ? tag("methodCall", tag("methodName", document.method) + writeParams(document.params))
      : tag(
          "methodResponse",
          document.kind === "fault" ? tag("fault", writeValue(document.value)) : writeParams([document.value]),
        );
  return `<?xml version="1.0"?>\n${root}\n`;
}
