/**
 * The text of a file that a spreadsheet has saved. Nothing in a file names its code page, and a list of names is too
 * short for a detector that counts letters, so each reading is judged by whether its words could be words.
 */
import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";

export type Decoded = { text: string; encoding: string; warning?: string } | { problem: string; row: number };

interface CodePage {
  name: string;
  countries: string;
  /** The letters beyond ASCII of each language that it serves. A word keeps to one. */
  alphabets: string[];
}

const [WESTERN, CENTRAL, CYRILLIC, ...RARER]: [CodePage, CodePage, CodePage, ...CodePage[]] = [
  {
    ...{ name: "windows-1252", countries: "AT AU BE BR CA CH DE DK ES FI FR GB IE IS IT LU MX NL NO NZ PT SE US" },
    alphabets: [
      "àâæçéèêëîïôœùûüÿ",
      "äöüßé",
      "áéíóúñüàèòïç",
      "áâãàçéêíóôõú",
      "àèéìòù",
      "åäöæøéü",
      "áðéíóúýþæö",
      "šžäöõü",
    ],
  },
  {
    ...{ name: "windows-1250", countries: "AL BA CZ HR HU PL RO SI SK" },
    alphabets: ["ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüßé", "çë"],
  },
  { name: "windows-1251", countries: "BG BY MK RU UA", alphabets: ["абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґўјљњћђџ"] },
  { name: "windows-1253", countries: "CY GR", alphabets: ["αάβγδεέζηήθιίϊκλμνξοόπρσςτυύϋφχψωώ"] },
  { name: "windows-1254", countries: "TR", alphabets: ["âçğıi̇îöşûü"] },
  { name: "windows-1257", countries: "EE LT LV", alphabets: ["ąčęėįšųūž", "āčēģīķļņšūž", "äõöšüž"] },
];

const VOWEL = "aeiouyàáâãäåæăąāèéêëęěėēìíîïıīįòóôõöøőœùúûüůűūųýÿаеёиоуыэюяіїєαάεέηήιίοόυύωώ";
/** Spellings that are rare in the languages of these letters, and common where a neighbouring code page is misread. */
const ODD =
  /ñ(?![aeiouáéíóú])|ń[aeiou]|[aeiou][èæê]|[èæê][aeiou]|[^aeiouáéíóúýr]č[^aeiouáéíóúýk]|[^aeiouąęóśźl]ć|ă[oe]|[aeiou]ø|ø[eaií]|[^aeiouáéíóúý]ř[^aeiouáéíóúý]/gu;

/** `Infinity` if the word cannot be one. */
function oddity(word: string, { alphabets }: CodePage): number {
  const lower = word.toLowerCase();
  const foreign = lower.match(/\P{ASCII}/gu) ?? [];
  if (!alphabets.some((alphabet) => foreign.every((letter) => alphabet.includes(letter)))) return Infinity;
  if (/[a-z]/.test(lower) && /[\p{Script=Cyrillic}\p{Script=Greek}]/u.test(lower)) return Infinity;
  const isLatin = /\p{Script=Latin}/u.test(lower);
  const runs = lower.match(new RegExp(`[${VOWEL}]{${isLatin ? 4 : 3},}|[^${VOWEL}]{5,}`, "gu")) ?? [];
  const isAllForeign = isLatin && foreign.length === lower.length && lower.length > 2;
  return (
    (lower.match(ODD)?.length ?? 0) +
    runs.length +
    Number(isAllForeign) +
    Number(/\p{Ll}(?!\p{ASCII})\p{Lu}/u.test(word))
  );
}

/** The words that have more than ASCII in them. Punctuation that all these code pages share divides words. */
const wordsOf = (text: string): string[] =>
  [...new Set(text.split(/[^A-Za-z\P{ASCII}]|[\u00a0–—‘’“”„«»…€°·•§©®]/u))].filter((word) => /\P{ASCII}/u.test(word));

function guess(octets: Buffer, country = "--"): Decoded {
  const judge = (page: CodePage): { page: CodePage; text: string; misfits: number; odd: number } => {
    const text = iconv.decode(octets, page.name);
    const scores = wordsOf(text).map((word) => oddity(word, page));
    const misfits = scores.filter((score) => score === Infinity).length;
    return { page, text, misfits, odd: scores.reduce((sum, score) => sum + (score === Infinity ? 0 : score), 0) };
  };
  const isLocal = (page: CodePage): boolean => page.countries.includes(country);
  const all = [WESTERN, CENTRAL, CYRILLIC, ...RARER].map(judge);
  const weight = ({ page, misfits, odd }: (typeof all)[number]): number =>
    100 * misfits + odd + (isLocal(page) ? -0.5 : RARER.includes(page) ? 0.75 : 0);
  const [best = judge(WESTERN), ...others] = all.sort((a, b) => weight(a) - weight(b));
  const rival = others.find(({ text }) => text !== best.text);
  const lines = best.text.split(/\r\n?|\n/);
  const row =
    lines.findIndex((line, n) => line !== rival?.text.split(/\r\n?|\n/, n + 1)[n] && /\P{ASCII}/u.test(line)) + 1;
  const isUnreadable = best.misfits > wordsOf(best.text).length / 4;
  if (!isUnreadable && (!rival || weight(rival) > weight(best)))
    return {
      text: best.text,
      encoding: best.page.name,
      warning: `the file is not UTF-8, and was read as ${best.page.name}: check the names`,
    };
  const readings = [best, rival].map((reading) => reading?.page.name).join(" or ");
  return { row, problem: `the file is not UTF-8, and could be ${readings}: save it as UTF-8, or give its encoding` };
}

function unicodeOf(octets: Buffer): string | undefined {
  const marked = { fffe: "utf-16le", feff: "utf-16be" }[octets.toString("hex", 0, 2)];
  if (marked) return octets.toString("hex", 2, 4) === "0000" ? "utf-32le" : marked;
  // Without a mark, the zero beside each ASCII character gives UTF-16 away.
  const head = octets.subarray(0, 200);
  const isWide = head.filter((octet) => octet === 0).length >= 4;
  return isWide ? (head.indexOf(0) % 2 ? "utf-16le" : "utf-16be") : isUtf8(octets) ? "utf-8" : undefined;
}

export function decodeSheet(octets: Buffer, given: string, country: string | undefined): Decoded {
  if (/^(504b0304|d0cf11e0)$/.test(octets.toString("hex", 0, 4)))
    return { row: 0, problem: "this is a workbook, and not text: save it as CSV" };
  const isKnown: boolean = given === "" || iconv.encodingExists(given);
  if (!isKnown)
    return { row: 0, problem: `${JSON.stringify(given.slice(0, 40))} is no encoding that we know; try windows-1250` };
  const encoding = given || unicodeOf(octets);
  if (encoding === undefined && !/^efbbbf/.test(octets.toString("hex", 0, 3))) return guess(octets, country);
  const text = iconv.decode(octets, encoding ?? "utf-8");
  const row = text.split(/\r\n?|\n/).findIndex((line) => /[\ufffd\0]/.test(line)) + 1;
  return row > 0 || !encoding
    ? { row, problem: `this row is not ${encoding ?? "utf-8"}, or has lost a letter already` }
    : { text, encoding };
}
