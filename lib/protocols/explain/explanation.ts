export interface Section {
  name: string;
  fields: Record<string, string>;
}

/** One message, explained. JSON output has the facts at its top level, and the sections as `elements`. */
export interface Explanation {
  title: string;
  facts: Record<string, string | number | undefined>;
  sections: Section[];
}

export type Explained = Explanation | { problem: string };

export interface Decoded {
  /** Where the message starts in its file. */
  line: number;
  result: Explained;
}
