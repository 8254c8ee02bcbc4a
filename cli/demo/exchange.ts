/** Just enough of a QSIG exchange to take one call over ECMA-336. */
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { decodeQpkt, frame } from "../../lib/protocols/ecma-336/framing.ts";
import { splitTpkts } from "../../lib/protocols/tpkt.ts";
import { decodeRci, encodeRci } from "../../lib/protocols/ecma-336/rci.ts";
import { formatAddress, type Address } from "../../lib/protocols/leg/media.ts";
import { channelElement } from "../../lib/protocols/q931/channels.ts";
import { ChannelIdentification } from "../../lib/protocols/q931/elements.ts";
import {
  decodeMessage,
  encodeMessage,
  messageName,
  type Element,
  type Message,
  type MessageType,
} from "../../lib/protocols/q931/message.ts";
import { nameElements, nameIn } from "../../lib/protocols/qsig/names.ts";
import { Failure } from "../failure.ts";
import { Inbox } from "./inbox.ts";
import type { Ladder } from "./ladder.ts";
import { LOOPBACK } from "./voice.ts";

export class Exchange {
  private readonly inbox = new Inbox<Message>();
  private reference = 0;

  private constructor(
    private readonly socket: Socket,
    private readonly ladder: Ladder,
  ) {
    let held: Buffer = Buffer.alloc(0);
    socket.on("data", (chunk) => {
      const { payloads, rest } = splitTpkts(Buffer.concat([held, chunk]));
      held = rest;
      for (const qpkt of payloads.map(decodeQpkt)) {
        const message = qpkt && decodeMessage(qpkt.message);
        if (!message || "problem" in message) continue;
        ladder.add("exchange", "received", messageName(message.type));
        this.inbox.messages.push({ ...message, media: qpkt.rci.toString("hex") });
      }
    });
  }

  static async attach(server: Address, ladder: Ladder): Promise<Exchange> {
    const socket = connect({ ...server, localAddress: LOOPBACK, noDelay: true }).unref();
    await once(socket, "connect").catch(() =>
      Promise.reject(new Failure(`Nothing takes ECMA-336 connections on ${formatAddress(server)}`)),
    );
    return new Exchange(
      socket.on("error", () => undefined),
      ladder,
    );
  }

  /** Resolves when the called phone would ring. */
  async ring(audio: Address): Promise<{ audio: Address; name?: string }> {
    const setup = await this.expect("setup");
    const rci = decodeRci(Buffer.from(setup.media ?? "", "hex"));
    if (!rci) throw new Failure("The demo call failed: SETUP came without a valid RCI");
    this.reference = setup.reference;
    this.send(
      "callProceeding",
      [channelElement(ChannelIdentification.in(setup)?.channels[0] ?? 1, true)],
      encodeRci({ ...rci, ...audio }),
    );
    this.send("alerting");
    return { audio: rci, name: nameIn(setup)?.name };
  }

  async answer(name: string): Promise<void> {
    this.send("connect", nameElements("connectedName", { name }, 1));
    await this.expect("connectAcknowledge");
  }

  async clear(): Promise<void> {
    await this.expect("disconnect");
    this.send("release");
    await this.expect("releaseComplete");
    this.socket.end();
  }

  private expect(type: MessageType): Promise<Message> {
    return this.inbox.take(messageName(type), (message) => message.type === type);
  }

  private send(type: MessageType, elements: Element[] = [], rci?: Buffer): void {
    this.ladder.add("exchange", "sent", messageName(type));
    this.socket.write(
      frame(encodeMessage({ type, elements, reference: this.reference, referenceLength: 2, toOriginator: true }), rci),
    );
  }
}
