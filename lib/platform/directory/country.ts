/** A tenant's country, and what follows from it. */
import phoneNumbers from "google-libphonenumber";
import { getCountryCallingCode, parsePhoneNumberFromString, type CountryCode } from "libphonenumber-js/max";
import type { Tenant } from "./model.ts";
import { perTenant } from "./per-tenant.ts";

/** Without `country`, that of the first inward number in international form. */
export const countryOf = perTenant((tenant): CountryCode | undefined => {
  const inward = tenant.inward.find(({ from }) => from.startsWith("+"))?.from;
  const found = inward && parsePhoneNumberFromString(inward.replace(/[x.]/g, "0"))?.country;
  return (tenant.country as CountryCode | undefined) ?? (found || undefined);
});

/** Such as +48. */
export function callingCodeOf(tenant: Tenant): string | undefined {
  const country = countryOf(tenant);
  return country && `+${getCountryCallingCode(country)}`;
}

/** The library can only say whether a number is one, so each short number is tried, once for a country. */
function findEmergencyNumbers(country: CountryCode): string[] {
  const library = phoneNumbers.ShortNumberInfo.getInstance();
  // In North America only mobile networks know 112, and offices have it as an extension.
  const mobileOnly = getCountryCallingCode(country) === "1" ? "112" : undefined;
  return [2, 3, 4]
    .flatMap((length) => Array.from({ length: 10 ** length }, (_, n) => String(n).padStart(length, "0")))
    .filter((number) => number !== mobileOnly && library.isEmergencyNumber(number, country));
}

const emergencyNumbers = new Map<CountryCode, string[]>();

export function nationalEmergencyNumbers(country: CountryCode | undefined): readonly string[] {
  if (!country) return [];
  const numbers = emergencyNumbers.get(country) ?? findEmergencyNumbers(country);
  emergencyNumbers.set(country, numbers);
  return numbers;
}
