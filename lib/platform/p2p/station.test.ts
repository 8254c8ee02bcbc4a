import { once } from "node:events";
import { connect } from "node:net";
import { afterEach, expect, test, vi } from "vitest";
import { Station } from "./station.ts";

const host = "127.0.0.1";
let station;
const open = (more = {}) =>
  (station = new Station({ host, allowed: () => [host], deliver: () => true, warn() {}, ...more }));

afterEach(() => {
  station.close();
  vi.restoreAllMocks();
});

test("a port outlasts its call by a few seconds, and no longer", async () => {
  const [main, line] = [await open().listen(0), await station.listen(0)];
  station.keep(new Set([main]));
  expect(station.has(line)).toBe(true);
  vi.spyOn(Date, "now").mockReturnValue(Date.now() + 6000);
  station.keep(new Set([main]));
  expect([station.has(main), station.has(line)]).toEqual([true, false]);
});

test("reading 1: voice that starts like control loses none of its octets, and a second channel is refused", async () => {
  let heard = "";
  const onVoice = (_port, socket) => (socket.on("data", (octets) => (heard += octets)).resume(), () => {});
  const port = await open({ onVoice }).listen(0);
  station.perform({ kind: "acceptVoice", id: "v", port, from: host });
  const first = connect(port, host).on("error", () => {});
  first.write("POSY");
  await expect.poll(() => heard).toBe("POSY");
  const second = connect(port, host).on("error", () => {});
  second.write("more");
  await once(second.resume(), "close");
  expect([heard, first.closed]).toEqual(["POSY", false]);
  first.destroy();
});
