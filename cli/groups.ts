/** The command that shows a group's lines. */
import type { Command } from "commander";
import {
  GroupServiceService,
  SharedLineState,
  type Group,
  type SharedLine,
} from "../lib/platform/gen/centralka/v1/groups.ts";
import { api } from "./api-client.ts";
import { withJson, type Json } from "./options.ts";
import { endWithReader, print, printJson, word } from "./output.ts";

function inWords({ line, state, member, onHold }: SharedLine): string {
  const holder = state === SharedLineState.HELD ? ` by ${member}${onHold ? ", on hold" : ""}` : "";
  return `Line ${line} is ${word(state)}${holder}.`;
}

function show(group: Group | undefined, { json }: Json): void {
  const lines = group?.lines ?? [];
  if (json) printJson({ ...group, lines: lines.map((line) => ({ ...line, state: word(line.state) })) });
  else print(lines.map(inWords).join(" "));
}

export function addGroupCommand(program: Command): void {
  withJson(program, "group <tenant> <number>", "show how a group's lines stand")
    .option("--watch", "show each change too, until Ctrl-C")
    .action(async (tenant: string, number: string, options: Json & { watch?: boolean }) => {
      endWithReader();
      if (!options.watch) show((await api().call(GroupServiceService.getGroup, { tenant, number })).group, options);
      else
        for await (const { group } of api().watch(GroupServiceService.watchGroup, { tenant, number }))
          show(group, options);
    });
}
