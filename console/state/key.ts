/** The API key, which lasts as long as the tab does. */
import { Store } from "./store.ts";

const ITEM = "centralka-key";

export const key = new Store(sessionStorage.getItem(ITEM) ?? "");
export const whySignedOut = new Store("");

export function signIn(secret: string): void {
  sessionStorage.setItem(ITEM, secret);
  key.set(secret);
}

export function signOut(why = ""): void {
  sessionStorage.removeItem(ITEM);
  whySignedOut.set(why);
  key.set("");
}
