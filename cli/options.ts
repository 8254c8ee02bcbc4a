/** What the commands' options have in common. */
import { InvalidArgumentError, type Command } from "commander";

export function whole(text: string): number {
  if (!/^[1-9]\d{0,6}$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}

export const count = (text: string): number => (text === "0" ? 0 : whole(text));

export const withJson = (parent: Command, usage: string, description: string): Command =>
  parent.command(usage).description(description).option("--json", "print JSON");

export interface Json {
  json?: boolean;
}
