/** The commands for X.25 and teleaction. */
import { isIP } from "node:net";
import { Argument, InvalidArgumentError, type Command } from "commander";
import { isdnPorts } from "../../lib/platform/directory/model.ts";
import { AlarmServiceService, TerminalAction, type Alarm } from "../../lib/platform/gen/centralka/v1/alarms.ts";
import { PacketServiceService } from "../../lib/platform/gen/centralka/v1/packets.ts";
import { readSettings } from "../../lib/platform/settings.ts";
import type { Address } from "../../lib/protocols/leg/media.ts";
import { parseHostPort } from "../../lib/protocols/sip/grammar.ts";
import { isX121 } from "../../lib/protocols/x25/packet.ts";
import { api } from "../api-client.ts";
import { DataFolder } from "../data-folder.ts";
import { withJson, type Json } from "../options.ts";
import { endWithReader, print, printable, printJson, printTable, report, word } from "../output.ts";
import { ALARM_COMMANDS, playAlarmTerminal } from "./alarm-terminal.ts";
import { Attachment } from "./d-channel.ts";
import { playPacketTerminal } from "./packet-terminal.ts";

interface Place {
  connect?: Address;
  from?: string;
  tei: number;
}

function checked<Value>(cure: string, parse: (text: string) => Value | false | undefined): (text: string) => Value {
  return (text) => {
    const value = parse(text);
    if (value === false || value === undefined) throw new InvalidArgumentError(cure);
    return value;
  };
}

const x121 = checked("Give 1 to 15 digits.", (text) => isX121(text) && text);
const fixedTei = checked("Give a number from 0 to 63.", (text) => /^\d+$/.test(text) && +text < 64 && +text);
const ipAddress = checked("Give an IP address.", (text) => isIP(text) !== 0 && text);
const socketAddress = checked("Give an address, with a port if it is not 4031.", (text) => {
  const { host, port = isdnPorts.lapd } = parseHostPort(text) ?? {};
  return host !== undefined && { host, port };
});

async function play({ connect, from }: Place, terminal: (attachment: Attachment) => Promise<void>): Promise<void> {
  const local = (): Address => ({
    host: new DataFolder().running()?.sip.host ?? "127.0.0.1",
    port: readSettings().lapdPort,
  });
  const attachment = await Attachment.open(connect ?? local(), from);
  await Promise.race([terminal(attachment), attachment.lost]).finally(() => attachment.close());
}

const plain = ({ id, time, kind, source, name, diagnostic, data }: Alarm): Record<string, string | number> => ({
  ...{ id, time: time?.toISOString() ?? "", kind: word(kind), source: word(source), name },
  ...{ diagnostic: diagnostic ?? "", data: Buffer.from(data).toString("hex") },
});

function rowOf(alarm: Alarm): Record<string, string | number> {
  const { time = "", kind = "", name, source = "", diagnostic = "" } = plain(alarm);
  return {
    time,
    kind,
    from: name === "" ? source : (name ?? ""),
    diagnostic,
    data: Buffer.from(alarm.data).toString(),
  };
}

async function alarms(
  tenant: string,
  options: Json & { all?: boolean; watch?: boolean; from?: string },
): Promise<void> {
  const { json, all = false, watch, from } = options;
  if (watch ?? from) {
    endWithReader();
    for await (const { cursor, alarm } of api().follow(AlarmServiceService.watchAlarms, {
      tenant,
      cursor: from,
      sendStart: true,
    })) {
      if (alarm && json) printJson({ cursor, ...plain(alarm) });
      else if (alarm) print(printable([cursor, ...Object.values(rowOf(alarm))].join("  ")));
    }
    return;
  }
  const found = await api().list(AlarmServiceService.listAlarms, { tenant, standingOnly: !all }, (page) => page.alarms);
  if (json) printJson(found.map((alarm) => ({ ...plain(alarm), standing: alarm.standing })));
  else printTable(found.map(rowOf), all ? "No alarm is stored." : "No alarm stands.");
}

async function bundles(tenant: string, { json }: Json): Promise<void> {
  const { bundles: all } = await api().call(PacketServiceService.listBundles, { tenant });
  const rows = all.map(({ link, signallingUp, channels }) => ({
    link,
    signalling: signallingUp ? "up" : "down",
    "bd channels": channels.length,
    "in service": channels.filter(({ inService }) => inService).length,
    "data links": channels.reduce((sum, { links }) => sum + links, 0),
  }));
  if (json) printJson(all);
  else printTable(rows, "The tenant has no phi link.");
}

async function stations(tenant: string, { json }: Json): Promise<void> {
  const { terminals } = await api().call(AlarmServiceService.listAlarmTerminals, { tenant });
  const rows = terminals.map(({ name, provider, diagnostic, lastHeard }) => ({
    ...{ name, role: provider ? "provider" : "terminal", diagnostic, heard: lastHeard?.toISOString() ?? "never" },
  }));
  if (json) printJson(terminals);
  else printTable(rows, "The tenant has no teleaction terminal.");
}

export function addPacketCommands(program: Command): void {
  const terminal = (name: string, description: string, tei: number): Command =>
    program
      .command(name)
      .description(description)
      .option("--connect <address:port>", "the LAPD port; by default that of the local instance", socketAddress)
      .option("--from <address>", "the address to connect from, which selects the link", ipAddress)
      .option("--tei <number>", "this terminal's TEI", fixedTei, tei);
  terminal("packet-terminal", "be an X.25 terminal on a lapd link, with one call on standard input and output", 1)
    .argument("[address]", "the X.121 address to call; without it, wait for a call", x121)
    .action((called: string | undefined, place: Place) =>
      play(place, (attachment) => playPacketTerminal(attachment, place.tei, called)),
    );
  terminal("alarm-terminal", "be a teleaction terminal on a lapd link, until quit or the end of input", 2)
    .addHelpText("after", `\nCommands on standard input:\n${ALARM_COMMANDS}`)
    .action((place: Place) => play(place, (attachment) => playAlarmTerminal(attachment, place.tei)));
  program
    .command("alarms <tenant>")
    .description("list the teleaction alarms that stand")
    .option("--all", "list every stored event")
    .option("--watch", "follow the events, until Ctrl-C")
    .option("--from <cursor>", "follow them after this one; 0 starts with the oldest")
    .option("--json", "print JSON")
    .action(alarms);
  program
    .command("bundles <tenant>")
    .description("show how the Bd channels of a tenant's phi links stand")
    .option("--json", "print JSON")
    .action(bundles);
  withJson(program, "alarm-status <tenant>", "show how the teleaction terminals and providers stand").action(stations);
  withJson(program, "alarm-send <tenant>", "speak to teleaction terminals, as their provider")
    .addArgument(new Argument("<action>").choices(["broadcast", "alarm", "cleared", "data"]))
    .argument("[text]")
    .option("--to <terminal>", "the terminal that gets the data")
    .action(async (tenant: string, verb: string, text = "", options: Json & { to?: string } = {}) => {
      const action = TerminalAction[verb.toUpperCase() as keyof typeof TerminalAction];
      const request = { tenant, action, terminal: options.to, data: Buffer.from(text) };
      report(options, await api().call(AlarmServiceService.sendToTerminals, request), "It is sent.");
    });
  withJson(program, "loop <tenant> <terminal>", "make a loop test of a packet terminal")
    .option("--frame-handler", "test only as far as its frame handler")
    .action(async (tenant: string, terminal: string, { frameHandler, json }: Json & { frameHandler?: boolean }) => {
      const outcome = await api().call(PacketServiceService.testLoop, { tenant, terminal, frameHandler });
      if (json) printJson(outcome);
      else
        printTable(
          [Object.fromEntries(Object.entries(outcome).map(([name, value]) => [name, String(value ?? "")]))],
          "",
        );
    });
}
