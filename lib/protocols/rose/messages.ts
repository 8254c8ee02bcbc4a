/** What the message waiting of QSIG and that of DSS1 both say about a line's messages. */
import { BerError } from "../ber/tlv.ts";
import { enumeratedCode, generalizedTime, integer, mapped, ranged, type Asn1 } from "../ber/types.ts";
import { basicServiceCodes, type BasicService } from "../leg/services.ts";

export const MessageCount = ranged(integer, 0, 65_535);

const TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(?:[.,]\d+)?(?:Z|([+-]\d\d)(\d\d))?$/;

/** As ISO 8601 has it. ECMA-242's examples take a time with no zone for UTC. */
export const MessageTime: Asn1<string> = mapped(
  generalizedTime,
  (text) => {
    const [, year, month, day, hour, minute, second = "00", zoneHours = "+00", zoneMinutes = "00"] =
      TIME.exec(text) ?? [];
    const time = new Date(`${year}-${month}-${day}T${hour}:${minute}:${second}${zoneHours}:${zoneMinutes}`);
    if (!(time.getUTCFullYear() >= 1 && time.getUTCFullYear() <= 9999)) throw new BerError("a time is not one");
    return time.toISOString();
  },
  (iso) => `${iso.slice(0, 19).replace(/\D/g, "")}Z`,
);

/** Later editions add kinds of message, such as email, that are no basic service. They count as for all. */
export const MessageKind: Asn1<BasicService> = mapped(
  enumeratedCode,
  (code) =>
    (Object.keys(basicServiceCodes) as BasicService[]).find((name) => basicServiceCodes[name] === code) ?? "all",
  (name) => basicServiceCodes[name],
);
