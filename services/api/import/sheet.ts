/** From a staff list's text to its rows: the delimiter, the header under any title, and what each cell means. */
import { parse } from "csv-parse/sync";
import { distance } from "fastest-levenshtein";
import type { ImportProblem } from "../../../lib/platform/gen/centralka/v1/directory.ts";

const columns = {
  number: ["number", "extension", "ext", "extensionnumber", "extno"],
  name: ["name", "fullname", "displayname"],
  firstName: ["firstname", "givenname"],
  lastName: ["lastname", "surname", "familyname"],
  password: ["password", "sippassword", "secret"],
  allow: ["allow"],
  barred: ["barred"],
  pickupGroup: ["pickupgroup"],
} as const;

type Column = keyof typeof columns;

export interface Row {
  row: number;
  number: string;
  name?: string;
  password?: string;
  allow?: string[];
  barred?: string[];
  pickupGroup?: string;
}

export interface Sheet {
  delimiter: string;
  ignoredColumns: string[];
  rows: Row[];
  problems: ImportProblem[];
  warnings: string[];
}

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_TITLE_ROWS = 30;
const MAX_ROWS = 100_000;

const quoted = (text: string): string => JSON.stringify(text.slice(0, 40));
const bare = (heading: string): string =>
  heading
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\d]/gu, "");

const columnOf = (heading: string): Column | undefined =>
  (Object.keys(columns) as Column[]).find((column) => (columns[column] as readonly string[]).includes(bare(heading)));

function records(text: string, delimiter: string, to: number): string[][] {
  return parse(text, {
    delimiter,
    to,
    relax_column_count: true,
    relax_quotes: true,
    record_delimiter: ["\r\n", "\n", "\r"],
  });
}

/** The row that names the most columns, of which one is the number. */
function findHeader(text: string): { delimiter: string; index: number } | undefined {
  const candidates = DELIMITERS.flatMap((delimiter) => {
    const head: string[][] = [];
    try {
      for (let to = 1; to <= MAX_TITLE_ROWS && head.length === to - 1; to++)
        head.push(...records(text.slice(0, 65_536), delimiter, to).slice(to - 1));
    } catch {
      // A quote is open, and the rows before it still count.
    }
    return head.map((cells, index) => ({ delimiter, index, found: cells.flatMap((cell) => columnOf(cell) ?? []) }));
  });
  return candidates.filter(({ found }) => found.includes("number")).sort((a, b) => b.found.length - a.found.length)[0];
}

/** A spreadsheet keeps a leading zero by an apostrophe or by a formula, and may add decimals. */
function readNumber(cell: string): string | { cause: string } {
  const typed = cell
    .normalize("NFKC")
    .replace(/\p{Cf}/gu, "")
    .trim()
    .replace(/^'|^="(.*)"$/, "$1");
  if (/^\d+([.,]\d+)?e[+-]?\d+$/i.test(typed))
    return { cause: `the number ${quoted(cell)} has been rounded by the spreadsheet: format its column as text` };
  if (/^\+.*\(0\)/.test(typed))
    return { cause: `in the number ${quoted(cell)}, the (0) may be dialled or not: take it out` };
  const number = typed.replace(/^(\d+)[.,]00?$/, "$1").replace(/[\s()[\]\p{Pd}]/gu, "");
  if (/^\+?[\d*#]{1,32}$/.test(number)) return number;
  if (/^\+?\d+(\.\d+){2,}$/.test(number)) return number.replaceAll(".", "");
  return { cause: number === "" ? "there is no number" : `${quoted(cell)} is not one number of up to 32 digits` };
}

const tidy = (cell = ""): string | undefined =>
  cell
    .replace(/[\u200b\ufeff]/g, "")
    .replace(/\s+/g, " ")
    .trim() || undefined;
const listIn = (cell = ""): string[] | undefined =>
  tidy(cell) === undefined
    ? undefined
    : cell.split(/[\s,;]+/).filter((item) => item !== "" && item.toLowerCase() !== "none");

function readRow(row: number, cells: Partial<Record<Column, string>>): Row | ImportProblem {
  const number = readNumber(cells.number ?? "");
  if (typeof number !== "string") return { row, ...number };
  const name = tidy(cells.name) ?? tidy(`${cells.firstName ?? ""} ${cells.lastName ?? ""}`);
  const password = cells.password?.trim() || undefined;
  return {
    row,
    number,
    name,
    password,
    allow: listIn(cells.allow),
    barred: listIn(cells.barred),
    pickupGroup: tidy(cells.pickupGroup),
  };
}

function readHeader(sheet: Sheet, headings: string[], row: number): (Column | undefined)[] {
  const meanings = headings.map(columnOf);
  for (const [n, heading] of headings.entries()) {
    const first = meanings.indexOf(meanings[n]);
    const likely = (Object.keys(columns) as Column[]).find((column) => distance(bare(column), bare(heading)) <= 1);
    if (meanings[n] && first < n)
      sheet.problems.push({
        row,
        cause: `the columns ${quoted(headings[first] ?? "")} and ${quoted(heading)} mean the same: rename one`,
      });
    if (meanings[n] || heading.trim() === "") continue;
    sheet.ignoredColumns.push(heading.trim().slice(0, 80));
    if (likely) sheet.warnings.push(`the column ${quoted(heading)} is ignored; did you mean ${likely}?`);
  }
  return meanings;
}

export function readSheet(text: string): Sheet {
  const header = findHeader(text);
  const sheet: Sheet = { delimiter: header?.delimiter ?? "", ignoredColumns: [], rows: [], problems: [], warnings: [] };
  const refused = (row: number, cause: string): Sheet => ({ ...sheet, problems: [{ row, cause }] });
  if (!header)
    return refused(0, `none of the first ${MAX_TITLE_ROWS} rows is a header with a column "number" or "extension"`);
  let all: string[][];
  try {
    all = records(text, header.delimiter, 2 * MAX_ROWS + 1);
  } catch (error) {
    return refused(((error as { records?: number }).records ?? 0) + 1, "a quote is opened here, and never closed");
  }
  if (all.length > 2 * MAX_ROWS) return refused(0, `there are more than ${2 * MAX_ROWS} rows`);
  const headings = all[header.index] ?? [];
  const meanings = readHeader(sheet, headings, header.index + 1);
  const firstRows = new Map<string, number>();
  for (const [index, cells] of all.entries()) {
    const isEmpty = cells.every((cell) => tidy(cell) === undefined);
    if (index <= header.index || isEmpty || cells.join() === headings.join()) continue;
    const read = cells.slice(headings.length).some(tidy)
      ? { row: index + 1, cause: "the row has more cells than the header: put a cell with a delimiter in quotes" }
      : readRow(index + 1, Object.fromEntries(meanings.flatMap((column, n) => (column ? [[column, cells[n]]] : []))));
    const first = "number" in read ? firstRows.get(read.number) : undefined;
    if ("cause" in read) sheet.problems.push(read);
    else if (first !== undefined)
      sheet.problems.push({ row: read.row, cause: `the number ${read.number} is in row ${first} too` });
    else firstRows.set(read.number, sheet.rows[sheet.rows.push(read) - 1]?.row ?? 0);
  }
  return sheet.rows.length + sheet.problems.length > 0 ? sheet : refused(0, "there are no rows under the header");
}
