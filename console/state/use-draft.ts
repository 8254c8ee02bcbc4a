import { useState } from "preact/hooks";

export interface Bound {
  value: string;
  onValue: (value: string) => void;
}

export interface Draft<Name extends string> {
  values: Record<Name, string>;
  changed: Name[];
  bind: (name: Name) => Bound;
  /** Forgets the edits that this draft holds, but none that were typed since. */
  settle: () => void;
}

/** A form's edits, over what is saved. A field that the user has left alone follows changes from elsewhere. */
export function useDraft<Name extends string>(saved: Record<Name, string>): Draft<Name> {
  type Edits = Partial<Record<Name, string>>;
  const [edits, setEdits] = useState<Edits>({});
  const values: Record<Name, string> = { ...saved, ...edits };
  const isNewer = ([name, value]: [string, unknown]): boolean => edits[name as Name] !== value;
  return {
    values,
    changed: (Object.keys(edits) as Name[]).filter((name) => values[name] !== saved[name]),
    bind: (name) => ({ value: values[name], onValue: (value) => setEdits((others) => ({ ...others, [name]: value })) }),
    settle: () => setEdits((now) => Object.fromEntries(Object.entries(now).filter(isNewer)) as Edits),
  };
}
