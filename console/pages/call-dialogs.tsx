/** Placing, holding, transferring and ending a call. */
import type { VNode } from "preact";
import { Party, partyFromJSON, type Call } from "../../lib/platform/gen/centralka/v1/calls.ts";
import { api } from "../api/methods.ts";
import { calleeOf, callerOf } from "../parts/call-cells.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Choice, TextField, type Choices } from "../parts/fields.tsx";
import { dialled } from "../parts/format.ts";
import { useDraft } from "../state/use-draft.ts";

interface Props {
  tenant: string;
  onClose: () => void;
}

const partiesOf = (call: Call): Choices => [
  [Party.CALLER, `The caller, ${callerOf(call)}`],
  [Party.CALLEE, `The called party, ${calleeOf(call)}`],
];

export function PlaceCall({ tenant, onClose }: Props): VNode {
  const { values, bind } = useDraft({ from: "", to: "" });
  const act = (): Promise<unknown> => api.originateCall({ tenant, from: dialled(values.from), to: dialled(values.to) });
  return (
    <Dialog title="Place a call" verb="Call" {...{ act, onClose }}>
      <TextField label="From" type="tel" required hint="This line rings first." {...bind("from")} />
      <TextField label="To" type="tel" required hint="Once it answers, it calls this number." {...bind("to")} />
    </Dialog>
  );
}

export function HoldCall({ tenant, call, onClose }: Props & { call: Call }): VNode {
  const { values, bind } = useDraft({ party: Party.CALLER });
  const act = (): Promise<unknown> => api.holdCall({ tenant, callId: call.id, party: partyFromJSON(values.party) });
  return (
    <Dialog title="Hold the call" verb="Hold" {...{ act, onClose }}>
      <Choice label="Who is to wait" choices={partiesOf(call)} {...bind("party")} />
    </Dialog>
  );
}

export function TransferCall({ tenant, call, onClose }: Props & { call: Call }): VNode {
  const { values, bind } = useDraft({ party: Party.CALLER, to: "" });
  const act = (): Promise<unknown> =>
    api.transferCall({ tenant, callId: call.id, party: partyFromJSON(values.party), to: dialled(values.to) });
  return (
    <Dialog title="Transfer the call" verb="Transfer" {...{ act, onClose }}>
      <Choice label="Who is sent on" choices={partiesOf(call)} {...bind("party")} />
      <TextField label="To" type="tel" required hint="If it does not answer, the call comes back." {...bind("to")} />
    </Dialog>
  );
}

/** It asks first, since the rows move under the pointer as calls come and go. */
export function HangUpCall({ tenant, call, onClose }: Props & { call: Call }): VNode {
  const act = (): Promise<unknown> => api.hangUpCall({ tenant, callId: call.id });
  return (
    <Dialog title="End the call?" verb="Hang up" isDangerous {...{ act, onClose }}>
      <p>
        It is from <b>{callerOf(call)}</b> to <b>{calleeOf(call)}</b>. Both are cut off.
      </p>
    </Dialog>
  );
}
