/** What the directory holds of an extension. Only the fields that were edited are sent. */
import type { VNode } from "preact";
import type { Extension } from "../../lib/platform/gen/centralka/v1/directory.ts";
import { api } from "../api/methods.ts";
import { EditCard } from "../parts/edit-card.tsx";
import { Check, Choice, TextField, type Choices } from "../parts/fields.tsx";
import { partOf, textOf } from "../parts/settings.ts";
import { useDraft } from "../state/use-draft.ts";

interface Props {
  extension: Extension;
  reload: () => Promise<void>;
}

export function DetailsForm({ extension: { name, displayName, hasPassword, echo }, reload }: Props): VNode {
  const draft = useDraft({ displayName, password: "", echo: echo ? "on" : "" });
  const { values, changed, bind } = draft;
  const save = (): Promise<unknown> =>
    api.updateExtension({
      extension: { name, displayName: values.displayName.trim(), password: values.password, echo: values.echo !== "" },
      updateMask: changed,
    });
  return (
    <EditCard title="Name and password" {...{ draft, save, reload }}>
      <TextField label="Name" {...bind("displayName")} />
      <TextField
        label="New password"
        type="password"
        autocomplete="new-password"
        placeholder={hasPassword ? "Unchanged" : "None, so no phone can register"}
        {...bind("password")}
      />
      <Check label="Echo test: it answers, and plays the caller back" {...bind("echo")} />
    </EditCard>
  );
}

const services = {
  forwarding: "Forwarding",
  doNotDisturb: "Use of do not disturb",
  deflection: "Deflection",
  hold: "Hold",
  transfer: "Transfer",
  pickup: "Pickup",
  callWaiting: "Call waiting",
  callOffer: "Call offer",
};
type Service = keyof typeof services;
const serviceNames = Object.keys(services) as Service[];

const INHERITED = ["", "As the tenant has it"] as const;
const grants: Choices = [INHERITED, ["true", "Allowed"], ["false", "Not allowed"]];
const costlyCalls: Choices = [
  INHERITED,
  ["none", "Neither"],
  ["international", "International only"],
  ["premium", "Premium rate only"],
  ["international, premium", "Both"],
];

const listOf = (text: string): string[] => text.split(/[\s,;]+/).filter(Boolean);

export function RightsForm({ extension: { name, settings }, reload }: Props): VNode {
  const own = partOf(settings, "services");
  const draft = useDraft({
    allow: Array.isArray(settings?.allow) ? textOf(settings.allow.toSorted()) || "none" : "",
    barred: textOf(settings?.barred),
    pickupGroup: textOf(own?.pickupGroup),
    ...(Object.fromEntries(serviceNames.map((key) => [key, textOf(own?.[key])])) as Record<Service, string>),
  });
  const { values, changed, bind } = draft;

  /** A key that the mask names and the settings lack is removed, and the tenant's shows through. */
  function save(): Promise<unknown> {
    const isSet = (key: keyof typeof values): boolean => values[key].trim() !== "";
    const edited = {
      ...(isSet("allow") && { allow: values.allow === "none" ? [] : listOf(values.allow) }),
      ...(isSet("barred") && { barred: listOf(values.barred) }),
      services: {
        ...(isSet("pickupGroup") && { pickupGroup: values.pickupGroup.trim() }),
        ...Object.fromEntries(serviceNames.filter(isSet).map((key) => [key, values[key] === "true"])),
      },
    };
    const updateMask = changed.map((key) => `settings.${key === "allow" || key === "barred" ? "" : "services."}${key}`);
    return api.updateExtension({ extension: { name, settings: edited }, updateMask });
  }

  return (
    <EditCard title="Rights" {...{ draft, save, reload }}>
      <div class="pairs">
        <Choice label="International and premium calls" choices={costlyCalls} {...bind("allow")} />
        <TextField label="Barred numbers" placeholder="Such as 00., 0700xxxxxx" {...bind("barred")} />
        {serviceNames.map((key) => (
          <Choice key={key} label={services[key]} choices={grants} {...bind(key)} />
        ))}
        <TextField label="Pickup group" {...bind("pickupGroup")} />
      </div>
    </EditCard>
  );
}
