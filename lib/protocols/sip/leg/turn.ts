import { report } from "../../leg/binding.ts";
import type { Cause } from "../../leg/cause.ts";
import type { LegEvent } from "../../leg/messages.ts";
import { randomBelow, type World } from "../../machine.ts";
import { reasonLine } from "../causes.ts";
import { authorization } from "../digest.ts";
import { responseFlow, type Flow } from "../flow.ts";
import { formatMessage, type Line, type Request } from "../message.ts";
import type { Part } from "../multipart.ts";
import { contactLine, requestLines } from "../request.ts";
import { formatResponse, refusalLines, responseHead, type Refusal } from "../response.ts";
import { branchOf, isPending, noteSent, startClient, type ServerTransaction } from "../transactions.ts";
import type { Dialog, SipEffect, SipLeg, SipOptions } from "./state.ts";

/** Of each kind, so that a peer cannot make a leg grow. */
export const MAX_TRANSACTIONS = 16;

export interface Outgoing {
  lines?: Line[];
  sdp?: string;
  /** In place of SDP alone. */
  content?: Part;
  /** Another dialog than the leg's own: an early one, or a fork that lost. */
  dialog?: Dialog;
}

/** One step in the making: a draft of the leg, and the ways in which it can speak. */
export class Turn {
  readonly effects: SipEffect[] = [];

  constructor(
    readonly leg: SipLeg,
    readonly world: World,
    readonly options: SipOptions,
  ) {}

  get nowMs(): number {
    return this.world.nowMs;
  }

  get contact(): string {
    return contactLine(this.leg.flow);
  }

  /** A whole number from 0 up to, but not including, `bound`. */
  random(bound: number): number {
    return randomBelow(this.world, bound);
  }

  tell(event: LegEvent): void {
    this.effects.push(...report(this.leg.binding, this.world.key, event));
  }

  transmit(flow: Flow, text: string | undefined): void {
    if (text !== undefined) this.effects.push({ kind: "sip", flow, text, callId: this.leg.binding.callId });
  }

  serve(request: Request, source: Flow): ServerTransaction {
    const { servers, dialog } = this.leg;
    if (servers.length >= MAX_TRANSACTIONS) {
      const settled = servers.findIndex((transaction) => !isPending(transaction));
      // The first one may be the INVITE that is still ringing.
      servers.splice(settled < 0 ? 1 : settled, 1);
    }
    const { method, cseq } = request;
    const head = responseHead(request, source, dialog.localTag);
    const transaction = {
      method,
      cseq,
      branch: branchOf(request),
      flow: responseFlow(request.via, source),
      head,
      status: 0,
    };
    servers.push(transaction);
    return transaction;
  }

  respond(transaction: ServerTransaction, status: number, lines: Line[] = [], sdp?: string): void {
    const text = formatResponse(status, transaction.head, lines, sdp);
    noteSent(transaction, status, text, this.nowMs, this.options);
    this.transmit(transaction.flow, text);
  }

  refuse(transaction: ServerTransaction, refusal: Refusal): void {
    this.respond(transaction, refusal.status, refusalLines(refusal));
  }

  branch(cseq: number, suffix = ""): string {
    return `z9hG4bK${this.leg.dialog.localTag}.${cseq}${suffix}`;
  }

  format(
    method: string,
    cseq: number,
    branch: string,
    { lines = [], sdp, content, dialog = this.leg.dialog }: Outgoing,
  ): string {
    return formatMessage(
      requestLines(dialog, { method, cseq, branch, flow: this.leg.flow }, [
        ...lines,
        this.credentials(method, dialog.target),
      ]),
      content?.body ?? sdp,
      content?.type,
    );
  }

  /** RFC 3261, 22.1: an ACK repeats those of its INVITE, and a CANCEL needs none. */
  private credentials(method: string, uri: string): Line {
    const { challenge, peer } = this.leg;
    const login = challenge && peer.account && this.options.loginOf?.(peer.account);
    if (!login || method === "ACK" || method === "CANCEL") return method === "ACK" && challenge?.line;
    const line = authorization(challenge, login, { method, uri, cnonce: this.world.newId() });
    if (method === "INVITE") challenge.line = line;
    return line;
  }

  /** Starts a client transaction. Only CANCEL gives a `cseq`, since it borrows that of the INVITE. */
  request(method: string, outgoing: Outgoing = {}, cseq = ++this.leg.dialog.localSeq): number {
    const { flow, clients } = this.leg;
    const branch = this.branch(cseq);
    const text = this.format(method, cseq, branch, outgoing);
    clients.push(startClient({ method, cseq, branch, flow, text }, this.nowMs, this.options));
    this.transmit(flow, text);
    return cseq;
  }

  /** The leg is over. Call control hears the cause, unless it gave it. */
  end(cause: Cause): void {
    this.tell({ kind: "released", cause });
    const { session, timer } = this.leg;
    Object.assign(this.leg, { phase: "ended", invitation: undefined, identity: undefined, retryAtMs: undefined });
    this.leg.session = { origin: session.origin, direction: session.direction };
    timer.dueMs = undefined;
  }

  hangUp(cause: Cause): void {
    this.request("BYE", { lines: [reasonLine(cause)] });
    this.end(cause);
  }
}
