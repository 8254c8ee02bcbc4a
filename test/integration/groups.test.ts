/** A group with SIP phones and a DSS1 terminal, through the real services. */
import { expect, test } from "vitest";
import { GroupServiceService } from "../../lib/platform/gen/centralka/v1/groups.ts";
import { testWithTshark, useOffice } from "../support/office.ts";
import { sdp } from "../support/sip-agent.ts";
import { Lamp } from "../support/sip-lamp.ts";
import { connect, expectNothingLeft, part, SipParty, talk } from "../support/sip-party.ts";
import { Mailbox } from "../support/wait.ts";

const office = useOffice();
const configure = (group = {}) =>
  office.configure({
    plant: { protocol: "dss1", featureKeys: [{ number: "301", keys: { 1: "line 250*1" } }] },
    groups: [{ number: "250", name: "Sales", members: ["201", "202", "301"], lines: 2, ...group }],
  });

/** The API's stream, with each state of the lines in a few words. */
function watch() {
  const states = new Mailbox();
  const stream = office.stack.api.watch(GroupServiceService.watchGroup, { tenant: "acme", number: "250" });
  const words = ({ state, member, onHold }) =>
    [state.split("_").at(-1), member, onHold && "on hold"].filter(Boolean).join(" ");
  void (async () => {
    for await (const { group } of stream) states.put(group.lines.map(words).join(", "));
  })().catch(() => {});
  return (wanted) => states.take(wanted, (state) => state === wanted);
}

async function hold(dialog) {
  dialog.request("INVITE", {}, sdp(dialog.audio, [8], "a=sendonly"));
  await dialog.answered();
}

test("a SIP phone holds a call on a shared line, and a DSS1 phone picks it up by its key", async () => {
  await configure();
  const [[first, second, carrier], terminal] = [
    await SipParty.all(office, "201", "202", "carrier"),
    await office.exchange("plant"),
  ];
  const [shows, lamp] = [watch(), await Lamp.lit(second.agent, "250*1")];
  const key = (status) =>
    terminal.dummy.take(`the key's lamp to be ${status}`, ({ hex }) => hex.endsWith(`390281${status}`));
  await shows("FREE, FREE");

  const [caller, answerer, loser, offered] = [
    await carrier.dial("250"),
    await first.rings(),
    await second.rings(),
    await terminal.incoming(),
  ];
  offered.proceed(await office.audio("plant"));
  await Promise.all([shows("CONTENDED, FREE"), lamp.shows("recipient early"), key("02")]);
  await connect(caller, answerer);
  await Promise.all([loser.cancelled(), offered.hungUp(), shows("HELD 201, FREE"), key("01"), talk(caller, answerer)]);

  await hold(answerer);
  await Promise.all([shows("HELD 201 on hold, FREE"), lamp.shows("recipient held"), key("03")]);
  const audio = await office.audio("plant");
  const picker = terminal.dial("", audio, { complete: false, more: ["380181"] });
  const { audio: to } = await picker.expect("CALL PROCEEDING");
  await Promise.all([picker.answered(), answerer.hungUp(), shows("HELD 301, FREE")]);
  await talk(caller, { audio, to });
  await Promise.all([picker.hangUp(), caller.hungUp(), shows("FREE, FREE"), key("00")]);
  await lamp.close();
});

test("of ten calls at once, as many get a line as there are, and of two who resume at once, one gets the call", async () => {
  await configure({ members: ["201", "202", "203"], lines: 3 });
  const [first, second, third, carrier] = await SipParty.all(office, "201", "202", "203", "carrier");
  for (const { agent } of [second, third]) agent.onCall = (dialog) => dialog.respond(dialog.invite, 486);
  const callers = await Promise.all(Array.from({ length: 10 }, () => carrier.dial("250")));
  const ringing = [await first.rings(), await first.rings(), await first.rings()];
  const replies = await Promise.all(
    callers.map((caller) => caller.inbox.take("a reply", ({ status }) => status > 100)),
  );
  expect(replies.map(({ status }) => status).sort()).toEqual([...Array(3).fill(180), ...Array(7).fill(486)]);

  const [answerer, ...others] = ringing;
  for (const dialog of others) dialog.respond(dialog.invite, 603);
  await answerer.answer(sdp(answerer.audio));
  const seized = callers.filter((_, n) => replies[n].status === 180);
  const finals = await Promise.all(
    seized.map((caller) => caller.inbox.take("a final reply", ({ status }) => status >= 200)),
  );
  const caller = seized[finals.findIndex(({ status }) => status === 200)];
  caller.inbox.put(finals.find(({ status }) => status === 200));
  caller.to = (await caller.answered()).audio;
  await hold(answerer);
  await expect
    .poll(async () => (await office.stack.pbx(["group", "acme", "250"])).stdout, { timeout: 20_000 })
    .toContain("is held by 201, on hold.");

  const pickers = await Promise.all([second, third].map((member) => member.dial("*8*250#")));
  const outcomes = await Promise.all(pickers.map((picker) => picker.expect("final")));
  expect(outcomes.map(({ status }) => status).sort()).toEqual([200, 403]);
  const n = outcomes.findIndex(({ status }) => status === 200);
  pickers[n].request("ACK");
  await Promise.all([answerer.hungUp(), talk(caller, Object.assign(pickers[n], { to: outcomes[n].audio }))]);
  await part(pickers[n], caller);
});

test("a hunt goes on to the next member when call control is killed", async () => {
  await configure({ members: ["201", "202"], hunt: "order", huntSeconds: 2 });
  const [first, second, carrier] = await SipParty.all(office, "201", "202", "carrier");
  const [caller, passed] = [await carrier.dial("250"), await first.rings()];
  await caller.expect("180 INVITE");
  process.kill(office.stack.processes("call-control")[0].pid, "SIGKILL");
  await passed.cancelled();
  const callee = await second.rings();
  await connect(caller, callee);
  await talk(caller, callee);
  await part(caller, callee);
});

test.each([
  [{ members: ["999"] }, /test.yaml:\d+: the member 999 is no number of the tenant's/],
  [{ members: ["250"] }, /the member 250 is a group or an echo test/],
  [{ members: ["201", "201"] }, /the member 201 is listed twice/],
  [{ number: "201" }, /201 is an extension already/],
  [{ lines: 0 }, /lines must be a whole number from 1 to 100/],
])("a group with %j is refused", async (group, message) => {
  await expect(configure(group)).rejects.toThrow(message);
});

test("no call, port or line is left", () => expectNothingLeft(office));

testWithTshark();
