/** All tabs share a browser's six connections to the server, so a hidden one keeps none. */
import { Store } from "./store.ts";

export const isVisible = new Store(!document.hidden);
document.addEventListener("visibilitychange", () => isVisible.set(!document.hidden));
