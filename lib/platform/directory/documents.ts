/** A tenant, or the operator's shared trunks, as Redis and a backup have it. */
import type { Secrets } from "../secrets.ts";
import { fromStored } from "../stored.ts";
import type { Link, Login, OperatorDocument, Tenant } from "./model.ts";

export type Document = Tenant | OperatorDocument;

/** Format 2 has carriers' passwords encrypted, and what a tenant has been given. All of format 1 fits into it. */
const PREFIX = "2:";

export const writeDocument = (document: Document): string => PREFIX + JSON.stringify(document);

export const readDocument = (text: string): Document =>
  (text.startsWith(PREFIX) ? JSON.parse(text.slice(PREFIX.length)) : fromStored(text)) as Document;

export const linksOf = (document: Document): readonly Link[] =>
  "links" in document ? document.links : document.trunks;

export const loginOf = (link: Link | undefined): Login | undefined =>
  link?.protocol === "sip" ? link.login : undefined;

/** `undefined` if it was encrypted with a key that we lack. `owner` is the document's name. */
export const passwordOf = (
  { password, encryptedPassword = "" }: Login,
  owner: string,
  secrets: Secrets,
): string | undefined => password ?? secrets.decrypt(owner, encryptedPassword);

/** With each password under the first key. One that cannot be read, or that there is no key for, stays as it is. */
export function withPasswordsEncrypted<Held extends Document>(document: Held, owner: string, secrets: Secrets): Held {
  const links = linksOf(document).map((link) => {
    const login = loginOf(link);
    const password = login && passwordOf(login, owner, secrets);
    const encryptedPassword = password === undefined ? undefined : secrets.encrypt(owner, password);
    return login && encryptedPassword ? { ...link, login: { ...login, password: undefined, encryptedPassword } } : link;
  });
  return { ...document, ["links" in document ? "links" : "trunks"]: links };
}

export const hasClearPassword = (document: Document): boolean =>
  linksOf(document).some((link) => loginOf(link)?.password !== undefined);
