import { render, type VNode } from "preact";
import { SignIn } from "./pages/sign-in.tsx";
import { Shell } from "./shell.tsx";
import { key } from "./state/key.ts";
import { useStore } from "./state/store.ts";

function Console(): VNode {
  return useStore(key) ? <Shell /> : <SignIn />;
}

render(<Console />, document.getElementById("console") ?? document.body);
