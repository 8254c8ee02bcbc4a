/** RFC 3842: the message lamp. */
import type { BasicService } from "../../leg/services.ts";
import type { EventPackage } from "./event-package.ts";

const VOICE = "Voice-Message";

/** 3.5. Any other service is a kind of speech. */
const classes: Partial<Record<BasicService, string>> = {
  ...{ faxGroup3: "Fax-Message", faxGroup4: "Fax-Message", teletex: "Text-Message", videotex: "Text-Message" },
  ...{ digital: "Multimedia-Message", videotelephony: "Multimedia-Message" },
};

/** The view has the count of new messages by class. An indication without a count stands for one. */
export const messageSummary: EventPackage<{ isWaiting: boolean; counts: Record<string, number> }> = {
  contentType: "application/simple-message-summary",
  isForOwnLine: true,
  forbiddenParameters: [],
  viewOf({ settings }) {
    const messages = settings?.messages ?? [];
    const counts: Record<string, number> = { [VOICE]: 0 };
    for (const { service, count = 1 } of messages) {
      const name = classes[service] ?? VOICE;
      counts[name] = (counts[name] ?? 0) + count;
    }
    return { isWaiting: messages.length > 0, counts };
  },
  document: ({ isWaiting, counts }, _before, { entity }) =>
    [
      `Messages-Waiting: ${isWaiting ? "yes" : "no"}`,
      `Message-Account: ${entity}`,
      ...Object.entries(counts).map(([name, count]) => `${name}: ${count}/0`),
      "",
    ].join("\r\n"),
};
