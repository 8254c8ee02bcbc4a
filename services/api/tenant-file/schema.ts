/** The keys of a tenant file and of the operator's file. docs/tenant-file.md describes them. */
import { z } from "zod";
import type { OperatorDocument, Tenant } from "../../../lib/platform/directory/model.ts";
import { isWellFormed } from "../../../lib/protocols/numbering/pattern.ts";
import type { TimerName } from "../../../lib/protocols/q931/dialect.ts";
import { qsig } from "../../../lib/protocols/qsig/dialect.ts";
import { passwordHash } from "../../../lib/protocols/sip/digest.ts";
import { SIP_PORT } from "../../../lib/protocols/sip/flow.ts";
import * as field from "./fields.ts";
import { flag, listOf, mapOf, oneOf, pattern, whole } from "./fields.ts";
import type { Source } from "./source.ts";

const ECMA_336_PORT = 4029;
const UNFILLED_WILDCARD = { path: ["to"], error: "has an x or a . that the number on its left cannot fill" };

const rule = mapOf({ from: pattern, to: pattern }).refine(isWellFormed, UNFILLED_WILDCARD);
const rewrites = mapOf({ called: listOf(rule, 100), calling: listOf(rule, 100) }).default({ called: [], calling: [] });

const link = {
  name: field.identifier,
  peer: field.peer,
  numbers: listOf(pattern, 1000),
  remoteControl: flag.default(false),
  public: flag.default(false),
  rewrite: mapOf({ incoming: rewrites, outgoing: rewrites }).prefault({ incoming: undefined, outgoing: undefined }),
};

const sip = {
  ...link,
  protocol: z.literal("sip"),
  transport: oneOf("udp", "tcp").default("udp"),
  connect: field.socketAddress(SIP_PORT).optional(),
  trusted: flag.default(false),
  ringback: flag.default(false),
};

const timers = Object.fromEntries(Object.keys(qsig.timers).map((name) => [name, field.seconds.optional()]));

const qsigLink = mapOf({
  ...link,
  protocol: z.literal("qsig"),
  transport: oneOf("ecma-336").default("ecma-336"),
  connect: field.socketAddress(ECMA_336_PORT).optional(),
  connection: oneOf("semi-permanent", "on-demand").default("semi-permanent"),
  side: oneOf("network", "user").default("network"),
  channels: whole(1, 127).default(30),
  exclusiveChannels: flag.default(false),
  reportIgnoredElements: flag.default(false),
  codec: oneOf("pcma", "pcmu").optional(),
  packetMs: whole(10, 150).optional(),
  timers: mapOf(timers as Record<TimerName, z.ZodOptional<typeof field.seconds>>).prefault({}),
});

const anyLink = z.discriminatedUnion("protocol", [mapOf(sip), qsigLink], {
  error: ({ input }) =>
    typeof input === "object"
      ? "must be sip or qsig; this release has no other protocol"
      : "must be a set of keys and values",
});

const tenantFile = mapOf({
  tenant: field.identifier,
  domain: field.domain,
  extensions: listOf(
    mapOf({
      number: field.number,
      name: field.displayName.optional(),
      password: field.password.optional(),
      echo: flag.optional(),
    }),
    100_000,
  ),
  links: listOf(anyLink, 1000),
  inward: listOf(
    mapOf({ number: pattern, to: pattern, trunk: field.identifier.optional() })
      .transform(({ number, to, trunk }) => ({ from: number, to, trunk }))
      .refine(isWellFormed, UNFILLED_WILDCARD),
    10_000,
  ),
  trunks: listOf(mapOf({ name: field.identifier, numbers: link.numbers, rewrite: rewrites }), 100),
  limits: mapOf({ calls: whole(0, 1e6).optional(), callsPerSecond: whole(0, 1e5).optional() }).prefault({}),
});

const { name, peer, rewrite, transport, connect, trusted, ringback } = sip;
const operatorFile = mapOf({
  sharedTrunks: listOf(
    mapOf({ name, protocol: oneOf("sip").default("sip"), peer, rewrite, transport, connect, trusted, ringback }),
    1000,
  ),
});

function parse<Value>(source: Source, schema: z.ZodType<Value>): Value {
  const result = schema.safeParse(source.value ?? {});
  if (result.success) return result.data;
  throw source.refuse(
    result.error.issues.map((issue) => {
      const path = issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0] ?? ""] : issue.path;
      const key = path.findLast((step) => typeof step === "string") ?? "the file";
      return { path, text: `${typeof path.at(-1) === "number" ? `an entry of ${key}` : key} ${issue.message}` };
    }),
  );
}

export const isOperatorFile = ({ value }: Source): boolean =>
  typeof value === "object" && value !== null && "sharedTrunks" in value && !("tenant" in value);

export function readOperator(source: Source): OperatorDocument {
  return {
    trunks: parse(source, operatorFile).sharedTrunks.map((trunk) => ({
      ...trunk,
      numbers: [],
      remoteControl: false,
      public: true,
    })),
  };
}

export function readTenant(source: Source): Tenant {
  const { tenant, extensions, ...rest } = parse(source, tenantFile);
  return {
    name: tenant,
    ...rest,
    extensions: extensions.map(({ password, ...extension }) => ({
      ...extension,
      passwordHash: password && passwordHash(extension.number, rest.domain, password),
    })),
  };
}
