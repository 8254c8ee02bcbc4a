/** A lamp on a scripted SIP phone: one subscription. */
import { Mailbox } from "./wait.ts";

/** A NOTIFY in a few words: "recipient early", "initiator held", "idle", "yes 3/0", or how the subscription stands. */
export function reading({ body, header }) {
  const state = header("Subscription-State").replace(/;expires=\d+/, "");
  if (state !== "active") return state;
  if (body.startsWith("Messages-Waiting"))
    return [/Waiting: (\w+)/.exec(body)[1], ...body.match(/\d+\/\d+/g)].join(" ");
  const dialogs = [...body.matchAll(/direction="(\w+)"><state>(\w+)<(.*)/g)].map(
    ([, direction, word, rest]) => `${direction} ${rest.includes('"+sip.rendering" pval="no"') ? "held" : word}`,
  );
  return dialogs.join(", ") || "idle";
}

export class Lamp {
  notifies = new Mailbox(reading);
  /** Its answer to each NOTIFY. */
  status = 200;

  constructor(agent, number, Event = "dialog", fields = {}) {
    const dialog = agent.dialog(number, fields);
    Object.assign(this, { agent, dialog, Event });
    dialog.onMessage = (message) => {
      if (message.label !== "NOTIFY") return;
      dialog.standing.set(message.text, dialog.respond(message, this.status));
      this.notifies.put(message);
    };
  }

  /** A lamp that has had its first NOTIFY. */
  static async lit(agent, number, Event = undefined, first = Event ? "no 0/0" : "idle") {
    const lamp = new Lamp(agent, number, Event);
    const response = await lamp.subscribe();
    if (response.status !== 200) throw new Error(response.text);
    await lamp.shows(first);
    return lamp;
  }

  async send(headers) {
    const { dialog } = this;
    dialog.request("SUBSCRIBE", { Event: this.Event, ...headers });
    const sent = dialog.cseq;
    return dialog.inbox.take("the answer to SUBSCRIBE", ({ status, cseq }) => status && cseq === sent);
  }

  /** Starts or refreshes it. Gives the response that follows the challenge. */
  async subscribe(headers = {}, password = undefined) {
    const { agent, dialog } = this;
    const first = await this.send(headers);
    if (first.status !== 401) return first;
    const Authorization = agent.credentials(first.header("WWW-Authenticate"), "SUBSCRIBE", dialog.target, password);
    const response = await this.send({ ...headers, Authorization });
    if (response.status === 200) {
      dialog.remote = response.header("To");
      dialog.target = /<(.*)>/.exec(response.header("Contact"))[1];
    }
    return response;
  }

  shows(wanted) {
    return this.notifies.take(`the lamp to show ${wanted}`, (notify) => reading(notify) === wanted);
  }

  async close() {
    await this.subscribe({ Expires: 0 });
    return this.shows("terminated;reason=timeout");
  }
}
