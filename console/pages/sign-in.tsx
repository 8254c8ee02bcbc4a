import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { api } from "../api/methods.ts";
import { hasCode } from "../api/transport.ts";
import { Form, TextField } from "../parts/fields.tsx";
import { Failure } from "../parts/notices.tsx";
import { signIn, whySignedOut } from "../state/key.ts";
import { useAction } from "../state/use-action.ts";

const UNKNOWN = "That key is not known. Check that you have copied all of it.";

async function tryKey(key: string): Promise<void> {
  // Anything else cannot go in a header.
  if (!/^[ -~]{1,1000}$/.test(key)) throw new Error(UNKNOWN);
  await api.getCaller({}, { key }).catch((error: unknown) => {
    throw hasCode(error, "unauthenticated") ? new Error(UNKNOWN) : error;
  });
  signIn(key);
}

export function SignIn(): VNode {
  const [[key, setKey], action] = [useState(""), useAction()];
  useLayoutEffect(() => {
    document.title = "Sign in · Centralka";
    document.querySelector("input")?.focus();
  }, []);
  return (
    <main class="sign-in">
      <Form class="card stack" submit={() => action.run(() => tryKey(key.trim()))}>
        <h1 class="brand">
          <img src="icon.svg" alt="" /> Centralka
        </h1>
        {whySignedOut.value && !action.error && <p class="notice warn">{whySignedOut.value}</p>}
        <TextField
          label="API key"
          type="password"
          autocomplete="current-password"
          required
          value={key}
          onValue={setKey}
        />
        <Failure error={action.error} />
        <button class="primary" aria-disabled={action.isBusy}>
          Sign in
        </button>
        <small>
          Your operator gives you a key. If you run Centralka yourself, yours is in <code>operator.key</code> in its
          data folder. The key is kept until you close this tab.
        </small>
      </Form>
    </main>
  );
}
