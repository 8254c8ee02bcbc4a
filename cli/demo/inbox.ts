import { sleep, systemClock } from "../../lib/platform/clock.ts";
import { Failure } from "../failure.ts";

const PATIENCE_MS = 8000;

/** What a party has received and not yet acted on. */
export class Inbox<Message> {
  readonly messages: Message[] = [];

  async take(what: string, wanted: (message: Message) => boolean): Promise<Message> {
    for (const limitMs = Date.now() + PATIENCE_MS; Date.now() < limitMs; await sleep(systemClock, 2)) {
      const [message] = this.messages.some(wanted) ? this.messages.splice(this.messages.findIndex(wanted), 1) : [];
      if (message) return message;
    }
    throw new Failure(`The demo call failed: ${what} did not come`);
  }
}
