/** ECMA-216, 6.5.4 to 6.5.8 and 6.6.2: what other exchanges ask of us as a cordless user's home, previous visitor or directory. */
import type { Relocation } from "../../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import * as operations from "../../../../lib/protocols/qsig/operations/location.ts";
import { isEncodable } from "../../../../lib/protocols/rose/addressing.ts";
import { hereOrBeyond, managed } from "./management.ts";
import type { Invocation, Performer, Service } from "./service.ts";

interface Subject {
  user: { choice: "number" | "handset"; value: string };
  service?: string;
  at?: string;
}

function question(invocation: Invocation<Subject, never>, action: string): ReturnType<typeof hereOrBeyond> {
  const { user, service: basicService = "all", at } = invocation.argument;
  const [number, handset] = user.choice === "number" ? [user.value, undefined] : ["", user.value];
  const relocation: Relocation = { action, basicService, at, handset, reporter: invocation.leg?.memory.opener };
  return hereOrBeyond(invocation, { number, relocation });
}

const enquiry: Performer<{ handset: string }, { number: string }> = managed(operations.pisnEnquiry, {
  question: (invocation) =>
    hereOrBeyond(invocation, {
      number: "",
      relocation: { action: "enquire", basicService: "all", ...invocation.argument },
    }),
  conclude: ({ number }) => (isEncodable(number) ? { result: { number } } : "invalidServedUserNr"),
});

export const qsigLocation: Service = {
  peers: ["qsig"],
  performers: [
    managed(operations.locUpdate, { question: (invocation) => question(invocation, "update") }),
    managed(operations.locDelete, { question: (invocation) => question(invocation, "delete") }),
    managed(operations.locDeReg, { question: (invocation) => question(invocation, "deregister") }),
    enquiry,
  ],
};
