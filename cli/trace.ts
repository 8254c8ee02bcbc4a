/** A call's ladder in a terminal: a column for each leg, with the arrows between it and us. */
import type { Command } from "commander";
import {
  CallServiceService,
  StepKind,
  type ExplainCallResponse,
  type LadderStep,
} from "../lib/platform/gen/centralka/v1/calls.ts";
import { api } from "./api-client.ts";
import { writeOutput } from "./input.ts";
import { withJson, type Json } from "./options.ts";
import { print, printable, printJson, report, word } from "./output.ts";

const COLUMN = 30;
const MARGIN = 10;

function draw({ callId, tenant, legs, steps, record, truncated }: ExplainCallResponse, withFields: boolean): string[] {
  // We stand between the first leg and the others.
  const places = [...legs.slice(0, 1), undefined, ...legs.slice(1)];
  const [own, lifelines] = [places.indexOf(undefined), "|".padEnd(COLUMN).repeat(places.length).trimEnd()];
  const heading = (text: (leg: (typeof places)[number]) => string): string =>
    " ".repeat(MARGIN) +
    places
      .map((leg) =>
        text(leg)
          .slice(0, COLUMN - 1)
          .padEnd(COLUMN),
      )
      .join("")
      .trimEnd();

  function arrow({ kind, legId, title }: LadderStep): string {
    if (kind === StepKind.DECISION) return `${lifelines.slice(0, own * COLUMN)}* ${title}`;
    const peer = places.findIndex((leg) => leg?.id === legId);
    const [start, end] = [Math.min(own, peer) * COLUMN + 1, Math.max(own, peer) * COLUMN];
    const shaft = `- ${title.slice(0, end - start - 5)} `.padEnd(end - start - 1, "-");
    return (
      lifelines.slice(0, start) +
      ((kind === StepKind.SENT) === peer > own ? `${shaft}>` : `<${shaft}`) +
      lifelines.slice(end)
    );
  }

  const seconds = ({ time }: LadderStep): string =>
    ((Number(time) - Number(steps[0]?.time)) / 1000).toFixed(3).padStart(MARGIN - 2);
  const fields = ({ parts }: LadderStep): string[] =>
    parts.flatMap(({ name, fields: own }) => [name, ...own.map((field) => `  ${field.name}: ${field.value}`)]);
  return [
    `Call ${callId}${tenant && ` of tenant ${tenant}`}, at ${steps[0]?.time?.toISOString()}`,
    "",
    heading((leg) => leg?.label ?? "Centralka"),
    heading((leg) => (leg ? `${leg.protocol} ${leg.address}` : "")),
    ...steps.flatMap((step) => [
      `${seconds(step)}  ${arrow(step)}`,
      ...(withFields ? fields(step) : []).map((line) => " ".repeat(MARGIN + 4) + line),
    ]),
    ...(truncated ? ["The later steps are left out."] : []),
    ...(record?.legs ?? []).map(
      ({ role, codec, packetsReceived, packetsLost, jitterMs }) =>
        `Audio from the ${role}: ${codec}, ${packetsReceived} packets, ${packetsLost} lost, ${jitterMs} ms of jitter`,
    ),
  ];
}

async function trace(callId: string, options: Json & { fields?: boolean; pcap?: string }): Promise<void> {
  if (options.pcap !== undefined) {
    writeOutput(options.pcap, (await api().call(CallServiceService.exportCapture, { callId })).pcap);
    if (options.pcap !== "-") report(options, { file: options.pcap }, `The capture is in ${options.pcap}.`);
    return;
  }
  const ladder = await api().call(CallServiceService.explainCall, { callId });
  if (options.json) printJson({ ...ladder, steps: ladder.steps.map((step) => ({ ...step, kind: word(step.kind) })) });
  else print(...draw(ladder, options.fields ?? false).map(printable));
}

export function addTraceCommand(pbx: Command): void {
  withJson(pbx, "trace <call>", "explain a call: every message on every leg, the decisions, and the audio")
    .option("--fields", "show each message's fields")
    .option("--pcap <file>", "write a capture for Wireshark instead; - is standard output")
    .action(trace);
}
