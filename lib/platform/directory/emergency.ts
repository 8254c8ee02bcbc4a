import { numberFrom } from "./dial-plan.ts";
import type { Link, Tenant } from "./model.ts";

export const isEmergency = (tenant: Tenant | undefined, number: string | undefined): boolean =>
  number !== undefined && tenant?.emergency?.includes(number) === true;

/** Whether what a caller has dialled is an emergency number, or could still become one. */
export function mayBeEmergency(
  tenant: Tenant | undefined,
  link: Link | undefined,
  dialled: string,
  complete: boolean,
): boolean {
  if (!tenant?.emergency?.length || link?.public) return false;
  const number = numberFrom(link, dialled, complete);
  return number === undefined || tenant.emergency.some((own) => (complete ? own === number : own.startsWith(number)));
}
