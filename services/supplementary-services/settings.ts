/** Reads and changes lines' settings, for every route by which a request can come, and makes each change known. */
import type { Clock } from "../../lib/platform/clock.ts";
import { numberToward } from "../../lib/platform/directory/dial-plan.ts";
import type { Directory } from "../../lib/platform/directory/directory.ts";
import { MAX_NO_REPLY_SECONDS } from "../../lib/platform/directory/services.ts";
import type { Documents } from "../../lib/platform/documents.ts";
import type {
  Rule,
  SettingsRequest,
  SettingsResponse,
} from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { LineEvent } from "../../lib/platform/gen/centralka/v1/lines.ts";
import type { Answer, Question } from "../../lib/platform/grpc/questions.ts";
import { forwardingOf } from "../../lib/platform/line-settings.ts";
import { linkOwnerKey } from "../../lib/protocols/leg/messages.ts";
import { basicServiceCodes, conditions } from "../../lib/protocols/leg/services.ts";
import type { BasicService, Condition, LineNotice } from "../../lib/protocols/leg/services.ts";
import { isLiteral } from "../../lib/protocols/numbering/pattern.ts";
import { checkTarget, refuse, type Refusal } from "./feature.ts";
import { listsFor, listsOf, noReplySecondsOf, rulesOf, withList, withRule } from "./features/forwarding-rules.ts";
import { keyOf, lineOf, linkOf, load, read, type Line, type LineSettings, type LoadedLine } from "./line.ts";
import { rangeIdentifier, scopeOf, type Scope } from "./scope.ts";

export interface Engine {
  store: Documents<LineSettings>;
  clock: Clock;
  directory(): Directory;
  /** Stores an event once, however often it is given. */
  publish(tenant: string, id: string, event: unknown): Promise<unknown>;
  tellLink(key: string, notice: LineNotice): void;
}

type Request = Question<SettingsRequest>;

const MAX_SINGLED_OUT = 5000;
const MAX_UNTOLD = 100;

const isChange = ({ change, noReplySeconds, list }: Request): boolean =>
  (change ?? noReplySeconds ?? list) !== undefined;

function check(line: LoadedLine, { change, noReplySeconds: seconds }: Request): Refusal | undefined {
  const { options, number } = line;
  if (seconds !== undefined && (seconds < 1 || seconds > MAX_NO_REPLY_SECONDS))
    return refuse("invalidNoReplyTimerValue", `the time for a reply must be from 1 to ${MAX_NO_REPLY_SECONDS} s`);
  if (!change) return undefined;
  if (!conditions.includes(change.condition as Condition)) return refuse("notAvailable", "the condition is unknown");
  if (!Object.hasOwn(basicServiceCodes, change.basicService))
    return refuse("basicServiceNotProvided", "the basic service is unknown");
  const lists = listsFor(line, change);
  if ("refusal" in lists) return lists;
  if (change.to === "") return undefined;
  return options.forwarding ? checkTarget(line, change.to) : refuse("notSubscribed", `${number} may not forward calls`);
}

function changedSettings(line: LoadedLine, { by, change, noReplySeconds, list }: Request): LineSettings {
  const lists = change && listsFor(line, change);
  let own = change && lists && !("refusal" in lists) ? withRule(line, change, lists) : line.own;
  if (list) own = withList(own, list);
  const setsTime = noReplySeconds !== undefined && (line.options.userSetsNoReply || by?.kind === "api");
  return setsTime ? { ...own, noReplySeconds } : own;
}

function eventOf(engine: Engine, line: LoadedLine, { by }: Request): unknown {
  return LineEvent.toJSON({
    ...{ cursor: "", time: new Date(engine.clock.nowMs()), tenant: line.tenant.name, number: line.number },
    changedBy: by?.kind === "api" ? "api" : `${by?.kind} ${by?.name}`,
    forwardings: rulesOf(line, line.number).map(forwardingOf),
    ...{ screeningLists: listsOf(line), noReplySeconds: noReplySecondsOf(line) },
  });
}

const unlessEmpty = (settings: LineSettings): LineSettings | undefined =>
  Object.values(settings).some((setting) => setting !== undefined) ? settings : undefined;

/** The event is stored with the change, and so a crash between Redis and the stream loses neither. Says if it changed. */
async function change(engine: Engine, line: LoadedLine, request: Request): Promise<boolean> {
  const { store } = engine;
  const [key, id] = [keyOf(line.tenant, line.number), engine.clock.newId()];
  const untold = await store.change(key, (value) => {
    const own = changedSettings({ ...line, own: value ?? {} }, request);
    if (JSON.stringify(own) === JSON.stringify(value ?? {})) return { value, result: value?.untold ?? [] };
    const result = [...(own.untold ?? []), { id, event: eventOf(engine, { ...line, own }, request) }].slice(
      -MAX_UNTOLD,
    );
    return { value: { ...own, untold: result }, result };
  });
  for (const entry of untold) await engine.publish(line.tenant.name, entry.id, entry.event);
  if (untold.length === 0) return false;
  await store.change(key, (value) => {
    const left = value?.untold?.filter((entry) => !untold.some((told) => told.id === entry.id)) ?? [];
    return { value: unlessEmpty({ ...value, untold: left.length > 0 ? left : undefined }), result: undefined };
  });
  return true;
}

/** Notes whether a number within a range has settings of its own. False if there is no room for another. */
function singleOut({ store }: Engine, { tenant, number }: Line, hasOwn: boolean): Promise<boolean> {
  return store.change(keyOf(tenant), (value) => {
    const numbers = value?.singledOut ?? [];
    const isFull = hasOwn && numbers.length >= MAX_SINGLED_OUT && !numbers.includes(number);
    if (isFull || numbers.includes(number) === hasOwn) return { value, result: !isFull };
    const singledOut = hasOwn ? [...numbers, number] : numbers.filter((other) => other !== number);
    return { value: singledOut.length > 0 ? { singledOut } : undefined, result: true };
  });
}

/** The numbers within these ranges that have settings of their own. */
async function membersOf({ store }: Engine, lines: readonly Line[]): Promise<Line[]> {
  const ranges = lines.filter(({ number }) => !isLiteral(number));
  const [first] = ranges;
  if (!first) return [];
  const { singledOut = [] } = await read(store, keyOf(first.tenant));
  return singledOut
    .map((number) => lineOf(first, number))
    .filter(({ range }) => ranges.some(({ number }) => number === range));
}

/** EN 300 207-1, 9.1.1.1 and 9.1.2.1: a request for a range overrides those that were made for its numbers. */
async function changeAll(engine: Engine, lines: readonly Line[], request: Request): Promise<boolean | Refusal> {
  const members = request.change ? await membersOf(engine, lines) : [];
  let hasChanged = false;
  for (const line of [...lines, ...members]) {
    if (line.range !== undefined && !(await singleOut(engine, line, true)))
      return refuse("resourceUnavailable", `${MAX_SINGLED_OUT} numbers within ranges have settings already`);
    const own = lines.includes(line) ? request : { ...request, list: undefined, noReplySeconds: undefined };
    hasChanged = (await change(engine, await load(engine.store, line), own)) || hasChanged;
    if (line.range !== undefined && !unlessEmpty(await read(engine.store, keyOf(line.tenant, line.number))))
      await singleOut(engine, line, false);
  }
  return hasChanged;
}

/** How the terminals on a link know one of its lines: no number stands for all of them. */
function nameOnLink(line: Line): string {
  if (isLiteral(line.number)) return line.number;
  return linkOf(line)?.ranges ? rangeIdentifier(line.number) : "";
}

/** EN 300 207-1, 9.1.1.1: the terminals on a DSS1 access are told, whichever route the change took. */
function tellTerminals(
  engine: Engine,
  lines: readonly LoadedLine[],
  { condition, basicService, to, list }: Rule,
): void {
  const [line] = lines;
  const link = line && linkOf(line);
  if (!line || link?.protocol !== "dss1") return;
  const outward = (number: string): string => number && numberToward({ kind: "link", link }, number);
  // 9.1.1.3: a line's only list is not named.
  const named = list && listsOf(line).length === 1 ? 0 : list;
  engine.tellLink(linkOwnerKey(link.protocol, line.tenant.name, link.name), {
    ...{
      kind: "lineNotice",
      about: "forwarding",
      condition: condition as Condition,
      service: basicService as BasicService,
    },
    ...{ number: (lines.length === 1 && outward(nameOnLink(line))) || undefined, to: outward(to), list: named },
  });
}

async function report(engine: Engine, scope: Scope, { by, number }: Request): Promise<Answer<SettingsResponse>> {
  // 10.7: an access with ranges knows only those.
  const hasRanges = scope.lines.some((line) => linkOf(line)?.ranges);
  const members = number === "" && !hasRanges ? await membersOf(engine, scope.lines) : [];
  const lines = await Promise.all([...scope.lines, ...members].map((line) => load(engine.store, line)));
  const rules = lines.flatMap((line, n) => {
    const name = by?.kind === "api" ? line.number : scope.outward(nameOnLink(line));
    return rulesOf(n < scope.lines.length ? line : { own: line.own, inherited: {} }, name);
  });
  const [first] = lines;
  return {
    rules: rules.map((rule) => ({ ...rule, to: scope.outward(rule.to) })),
    ...{ lists: first ? listsOf(first) : [], noReplySeconds: first ? noReplySecondsOf(first) : 0, why: "" },
  };
}

export async function configure(
  engine: Engine,
  given: Request,
  { isRewritten = false } = {},
): Promise<Answer<SettingsResponse>> {
  const refused = (refusal: Refusal): Answer<SettingsResponse> => ({
    rules: [],
    lists: [],
    noReplySeconds: 0,
    ...refusal,
  });
  const directory = engine.directory();
  const tenant = directory.tenant(given.tenant);
  const scope = tenant
    ? scopeOf({ directory, tenant }, given, isRewritten)
    : refuse("notAvailable", "the tenant is unknown");
  if ("refusal" in scope) return refused(scope);
  const { lines } = scope;
  if (given.checkTarget !== undefined) {
    const [refusal] = lines.flatMap((line) => checkTarget(line, scope.inward(given.checkTarget ?? "")) ?? []);
    return refusal ? refused(refusal) : { rules: [], lists: [], noReplySeconds: 0, why: "" };
  }
  // 9.1.2.2 and 9.1.4.2. The API can still read and switch off what such a line has left.
  if (given.by?.kind !== "api" && !lines.some(({ options }) => options.forwarding))
    return refused(refuse("notSubscribed", `${lines[0]?.number} may not forward calls`));
  const request = { ...given, change: given.change && { ...given.change, to: scope.inward(given.change.to) } };
  if (!isChange(request)) return report(engine, scope, request);

  // All of the lines, or none.
  const loaded = await Promise.all(lines.map((line) => load(engine.store, line)));
  const outcome = loaded.map((line) => check(line, request)).find(Boolean) ?? (await changeAll(engine, lines, request));
  if (typeof outcome !== "boolean") return refused(outcome);
  const isFutile = !outcome && request.change?.to === "";
  if (request.change && !isFutile) tellTerminals(engine, loaded, request.change);
  return { ...(await report(engine, scope, request)), ...(isFutile && refuse("notActivated", "it was off already")) };
}
