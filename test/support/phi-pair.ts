/** A frame handler and a packet handler with a bundle between them, in virtual time. */
import { lapdLink, memoryOf, Net } from "./packet-net.ts";

export const frameHandler = (link = {}, more = {}) => ({
  links: [
    lapdLink("shop", { numbers: ["5xx"] }),
    { name: "telco", protocol: "phi", peer: "127.0.0.2", connect: "127.0.0.2", ...link },
  ],
  ...more,
});

export const packetHandler = (link = {}, { packet = {}, ...more } = {}) => ({
  links: [
    lapdLink("local"),
    { name: "town", protocol: "phi", role: "packet-handler", peer: "127.0.0.1", numbers: ["5xx"], ...link },
  ],
  packet: {
    echo: "600",
    ...packet,
    terminals: [{ address: "900", link: "local", tei: 1 }, ...(packet.terminals ?? [])],
  },
  ...more,
});

/** `near` and `far` are the terminals in the two files. It runs until the channels are in service. */
export function pair({ link = {}, near = [], far = [], fh: fhMore = {}, ph: phMore = {}, seconds = 21 } = {}) {
  const net = new Net();
  const terminals = (list, place) => list.map((terminal) => ({ ...place, ...terminal }));
  const startPh = (list = far, memory = memoryOf()) =>
    net.site(
      "ph",
      packetHandler(
        { ...link, ...phMore.link },
        { packet: { terminals: terminals(list, { link: "town" }) }, ...phMore.file },
      ),
      { "127.0.0.2": "town" },
      memory,
    );
  const startFh = (list = near, memory = memoryOf()) =>
    net.site(
      "fh",
      frameHandler(
        { ...link, ...fhMore.link },
        { packet: { terminals: terminals(list, { link: "shop", via: "telco" }) }, ...fhMore.file },
      ),
      {},
      memory,
    );
  const [ph, fh] = [startPh(), startFh()];
  const line = fh.line("shop");
  net.run(seconds);
  return { net, ph, fh, line, startPh, startFh };
}

export const loads = (site) => site.plant.bundles()[0].channels.map(({ links }) => links);
