/** A relay's init container: works out its slice of the ports and its node's public address, and writes them as settings. */
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { get } from "node:https";
import { isIP } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { parseArgs } from "node:util";
import ipaddr from "ipaddr.js";

const ANNOTATION = "centralka/public-address";
const TIMEOUT_MS = 10_000;

interface ClusterNode {
  metadata: { annotations?: Record<string, string> };
  status: { addresses?: { type: string; address: string }[] };
}

/** A StatefulSet's pod has its ordinal at the end of its name. */
function sliceOf(pod: string, ports: string, size: number): string {
  const [first = NaN, last = NaN] = ports.split("-").map(Number);
  const start = first + size * Number(/-(\d+)$/.exec(pod)?.[1]);
  if (start + size - 1 <= last) return `${start}-${start + size - 1}`;
  throw new Error(`${ports} has no slice of ${size} ports for ${pod}: widen relays.rtpPorts, or lower relays.slice`);
}

async function readNode(name: string, account: string): Promise<ClusterNode> {
  const request = get({
    host: process.env.KUBERNETES_SERVICE_HOST,
    port: process.env.KUBERNETES_SERVICE_PORT,
    path: `/api/v1/nodes/${encodeURIComponent(name)}`,
    ca: readFileSync(join(account, "ca.crt")),
    headers: { Authorization: `Bearer ${readFileSync(join(account, "token"), "utf8").trim()}` },
    signal: AbortSignal.timeout(TIMEOUT_MS),
    agent: false,
  });
  const [response] = (await once(request, "response")) as [IncomingMessage];
  if (response.statusCode === 200) return (await json(response)) as ClusterNode;
  response.resume();
  throw new Error(`Kubernetes answers ${response.statusCode} for node ${name}: the relay's account must get nodes`);
}

/** To advertise a private address by mistake would give calls with no audio and no error. */
function publicAddressOf(name: string, { metadata, status }: ClusterNode, host: string): string {
  const external = status.addresses?.find(({ type, address }) => type === "ExternalIP" && isIP(address) === isIP(host));
  const own = ipaddr.parse(host).range() === "unicast" ? host : "";
  const address = metadata.annotations?.[ANNOTATION] ?? external?.address ?? own;
  if (isIP(address)) return address;
  throw new Error(
    `Node ${name} has no public address: annotate it with ${ANNOTATION}=ADDRESS, or set relays.addressFrom to hostIP`,
  );
}

try {
  const text = { type: "string", default: "" } as const;
  const options = { pod: text, host: text, ports: text, slice: text, out: text, node: text, account: text };
  const { pod, host, ports, slice, out, node, account } = parseArgs({ options }).values;
  const range = sliceOf(pod, ports, Number(slice));
  const address = node === "" ? host : publicAddressOf(node, await readNode(node, account), host);
  const settings = `PBX_RTP_PORTS=${range}\nPBX_ADVERTISED_HOST=${address}\n`;
  writeFileSync(out, settings);
  process.stdout.write(settings);
} catch (error) {
  process.stderr.write(`${(error as Error).message}\n`);
  process.exitCode = 1;
}
