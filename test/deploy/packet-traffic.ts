/** X.25 calls and alarms, from the image's own terminals. */
import { expect, inject } from "vitest";
import { At } from "../support/office.ts";
import { run } from "../support/stack.ts";

/** What `Office.configure` takes. */
export const packetKeys = (stack) => ({
  more: [
    { name: "shop", protocol: "dss1", transport: "lapd", rate: "basic", peer: stack.address(At.access) },
    { name: "bundle", protocol: "phi", peer: stack.address(At.town) },
  ],
  packet: { echo: "600", terminals: [{ address: "501", link: "shop", tei: 1 }] },
  teleaction: { terminals: [{ name: "panel", link: "shop", tei: 2 }] },
});

export async function packetTraffic(stack, { host, port }) {
  const place = ["--connect", `${host}:${port}`, "--from", stack.address(At.access)];
  const play = (input, ...args) =>
    run(inject("image").pbx, [...args, ...place], { input, env: { PATH: process.env.PATH } });
  expect(await play("hello", "packet-terminal", "600")).toMatchObject({ code: 0, stdout: "hello" });
  expect(await play("alarm door\nclear door\n", "alarm-terminal")).toMatchObject({ code: 0 });
}
