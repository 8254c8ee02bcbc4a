/** What the types of number on an ISDN or H.323 link mean, by its `prefixes` or else by its tenant's country. */
import { parsePhoneNumberFromString } from "libphonenumber-js/max";
import { matches } from "../../protocols/numbering/pattern.ts";
import { NO_NUMBERING, type Numbering, type NumberRole } from "../../protocols/numbering/type-of-number.ts";
import { callingCodeOf } from "./country.ts";
import { analyse, numberFrom } from "./dial-plan.ts";
import type { Directory } from "./directory.ts";
import { mayBeEmergency } from "./emergency.ts";
import type { Link, Tenant } from "./model.ts";

/**
 * It gets the country's code, unless the file knows it without: as one of the tenant's own numbers, or in a rewrite
 * rule. A called number that would then lead nowhere is taken as the country dials it, if that leads somewhere.
 */
function nationalNumber(directory: Directory, tenant: Tenant, link: Link, digits: string, role: NumberRole): string {
  const full = (callingCodeOf(tenant) ?? "") + digits;
  if (full === digits || link.rewrite.incoming[role].some(({ from }) => matches(from, digits))) return digits;
  if (role === "calling") return !link.public && link.numbers.some((own) => matches(own, digits)) ? digits : full;
  const bare = analyse(directory, tenant, digits, true);
  if (bare.kind === "routed" && (bare.target.kind === "extension" || !bare.target.link.public)) return digits;
  if (bare.kind === "incomplete") return digits;
  const dialled = parsePhoneNumberFromString(full)?.formatNational().replace(/\D/g, "") ?? digits;
  const leads = (number: string): boolean =>
    analyse(directory, tenant, numberFrom(link, number, true) ?? number, true).kind !== "unallocated";
  return [full, dialled, digits].find(leads) ?? full;
}

export function numberingOf(directory: Directory, name: string, link: Link): Numbering {
  const tenant = directory.tenant(name);
  if (!tenant) return NO_NUMBERING;
  return {
    prefixes: link.prefixes ?? {},
    callingCode: callingCodeOf(tenant),
    isUrgent: (digits) => mayBeEmergency(tenant, link, digits, false),
    national: (digits, role) => nationalNumber(directory, tenant, link, digits, role),
  };
}
