/** ECMA-165: the notifications that a Notification indicator holds in BER. */
import { decodeTlvs, encodeTlvs, type Tlv } from "../ber/tlv.ts";
import { any, either, ifWellFormed, integer, objectIdentifier, optional, sequence, type Asn1 } from "../ber/types.ts";
import { Notification, NotificationIndicator } from "../q931/elements.ts";
import type { Element } from "../q931/message.ts";
import type { Code } from "../rose/components.ts";
import { localCode, olderCode, type Form } from "./facility.ts";

export const QsigNotification = { remoteUserAlerting: 2000, publicElement: 2001, doNotDisturb: 2002 } as const;

const structure = (type: Asn1<Code>): Asn1<{ type: Code; argument?: Tlv }> =>
  sequence({ type, argument: optional(any) });
const [Local, Older] = [structure(integer), structure(objectIdentifier)];

export function encodedNotification(code: number, argument: Tlv, { isOlder }: Form): Element {
  const tlv = isOlder ? Older.encode({ type: olderCode(code), argument }) : Local.encode({ type: code, argument });
  const notification = isOlder ? Notification.encoded : Notification.isoEncoded;
  return NotificationIndicator.of({ notification, data: encodeTlvs([tlv]).toString("hex") });
}

/** `undefined` if the element holds another notification, in whichever form. */
export function readNotification(element: Element, code: number): { argument?: Tlv } | undefined {
  const { notification, data = "" } = NotificationIndicator.decode(element) ?? {};
  if (notification !== Notification.encoded && notification !== Notification.isoEncoded) return undefined;
  const [found] =
    ifWellFormed(() => decodeTlvs(Buffer.from(data, "hex")).map((tlv) => either(Local, Older).decode(tlv))) ?? [];
  return found && localCode(found.type) === code ? found : undefined;
}
