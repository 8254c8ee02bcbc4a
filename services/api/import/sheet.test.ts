import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { decodeSheet } from "./encoding.ts";
import { readSheet } from "./sheet.ts";

const list = (...names) => `number;name\r\n${names.map((name, n) => `${n + 1};${name}\r\n`).join("")}`;
const rowsOf = (text) => readSheet(text).rows.map(({ row, number, name }) => [row, number, name]);

test.each([
  ["windows-1250", "Żaneta Łęcka", "Kamiński"],
  ["windows-1250", "Kamiński"],
  ["windows-1250", "Jiří Kučera"],
  ["windows-1250", "Kovačić"],
  ["windows-1252", "Hélène", "Françoise"],
  ["windows-1252", "Muñoz"],
  ["windows-1252", "João"],
  ["windows-1252", "Søren", "O’Neill"],
  ["windows-1252", "Zoë Müller"],
  ["windows-1251", "Иван Петров", "Ольга Смирнова"],
  ["windows-1253", "Γιώργος Παπαδόπουλος"],
  ["windows-1254", "Şükrü Yılmaz"],
])("%s is told from %s", (encoding, ...names) => {
  expect(decodeSheet(iconv.encode(list(...names), encoding), "", undefined).text).toBe(list(...names));
});

test("a code page that cannot be told is refused with its row, until the country or the user settles it", () => {
  const octets = iconv.encode(list("Reception", "Drăgan"), "windows-1250");
  expect(decodeSheet(octets, "", undefined)).toEqual({
    row: 3,
    problem: expect.stringContaining("windows-1252 or windows-1250"),
  });
  for (const [given, country] of [
    ["", "RO"],
    ["cp1250", undefined],
  ])
    expect(decodeSheet(octets, given, country).text).toContain("Drăgan");
  expect(decodeSheet(octets, "utf-8", undefined)).toMatchObject({ row: 3 });
});

test.each(["utf-8", "utf-16le", "utf-16be"])("%s is read with a mark and without", (encoding) => {
  for (const addBOM of [true, false])
    expect(decodeSheet(iconv.encode(list("Żaneta"), encoding, { addBOM }), "", undefined)).toEqual({
      text: list("Żaneta"),
      encoding,
    });
});

test.each([",", ";", "\t"])("with %j between cells, a title, empty rows and any case in the header", (delimiter) => {
  const rows = [
    ["Staff list"],
    [],
    ["Room", " NAME ", "Number"],
    ["1", '"Stores, east; ""A"""', "0210"],
    ["", "", ""],
    ["2", "Gate", "(22) 555-01 01"],
  ];
  const text = rows.map((cells) => cells.join(delimiter)).join("\n");
  expect(rowsOf(text)).toEqual([
    [4, "0210", 'Stores, east; "A"'],
    [6, "225550101", "Gate"],
  ]);
  expect(readSheet(text)).toMatchObject({ delimiter, ignoredColumns: ["Room"], problems: [] });
});

test("a number is read as a spreadsheet keeps it, and a name stays one line", () => {
  expect(rowsOf(`sep=,\nExt.,First name,Last name\n'007,A,B\n"=""008""","C\nD",\n9.0,,\n+48\u00a022,=1+1,`)).toEqual([
    [3, "007", "A B"],
    [4, "008", "C D"],
    [5, "9", undefined],
    [6, "+4822", "=1+1"],
  ]);
});

test.each([
  ["number,name\n2.01E+02,A", 2, "rounded by the spreadsheet"],
  ["number,name\n1.234,A", 2, "is not one number"],
  ["number,name\n201/202,A", 2, "is not one number"],
  ["number,name\n+44 (0) 20,A", 2, "may be dialled or not"],
  ["number,name\n,A", 2, "there is no number"],
  ["number,name\n201,A\n\n2 01,B", 4, "is in row 2 too"],
  ["number,name\n201,Stores, east", 2, "more cells than the header"],
  ["number,extension\n201,202", 1, "mean the same"],
  ['number,name\n201,A\n202,"B\n203,C', 3, "never closed"],
  ["201,A", 0, "is a header"],
  ["number,name\n", 0, "no rows"],
])("%j is refused at row %i", (text, row, cause) => {
  expect(readSheet(text).problems).toEqual([{ row, cause: expect.stringContaining(cause) }]);
});
