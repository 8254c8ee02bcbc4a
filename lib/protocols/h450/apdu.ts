/** H.450.1: remote operations in an H.225.0 message. */
import { AliasAddress } from "../h225/addresses.ts";
import type { ServiceError } from "../leg/services.ts";
import {
  anyInteger,
  choice,
  each,
  encode,
  integer,
  named,
  objectIdentifier,
  octetString,
  optional,
  sequence,
  sequenceOf,
  type Per,
  type ValueOf,
} from "../per/types.ts";

const Code = choice({ local: anyInteger, global: objectIdentifier });
const Open = octetString();

/** Only an invoke's id is constrained, and its set has an extension marker. */
const InvokeId: Per<number> = {
  read: (reader) => (reader.flag() ? anyInteger : integer(0, 65_535)).read(reader),
  write(writer, id) {
    writer.flag(false);
    writer.whole(id, 0, 65_535);
  },
};

const Component = choice({
  invoke: sequence({ invokeId: InvokeId, linkedId: optional(anyInteger), opcode: Code, argument: optional(Open) }),
  returnResult: sequence({ invokeId: anyInteger, result: optional(sequence({ opcode: Code, result: Open })) }),
  returnError: sequence({ invokeId: anyInteger, errcode: Code, parameter: optional(Open) }),
  reject: sequence({
    invokeId: anyInteger,
    problem: choice(each(anyInteger, "general", "invoke", "returnResult", "returnError")),
  }),
});
export type Component = ValueOf<typeof Component>;

const Entity = named(["endpoint", "anyEntity"], []);

export const SupplementaryService = sequence(
  {
    networkFacilityExtension: optional(
      sequence(
        {
          source: Entity,
          sourceAddress: optional(AliasAddress),
          destination: Entity,
          destinationAddress: optional(AliasAddress),
        },
        {},
      ),
    ),
    interpretation: optional(named(["discard", "clearCall", "reject"], [])),
    serviceApdu: choice({ rosApdus: sequenceOf(Component, 1) }, {}),
  },
  {},
);

export const InvokeProblem = { unrecognizedOperation: 1, mistypedArgument: 2 } as const;

export interface Operation<Argument = unknown> {
  code: number;
  argument: Per<Argument>;
  /** Nothing answers it, so a peer that lacks it is asked to pass over it. */
  isNotice?: boolean;
}

export const apduOf = (component: Component, isNotice = false): string =>
  encode(SupplementaryService, {
    networkFacilityExtension: { source: "endpoint", destination: "endpoint" },
    interpretation: isNotice ? "discard" : undefined,
    serviceApdu: { rosApdus: [component] },
  });

export function invokeOf<Argument>(
  operation: Operation<Argument>,
  invokeId: number,
  value: NoInfer<Argument> | undefined,
): string {
  const argument = value === undefined ? undefined : encode(operation.argument, value);
  return apduOf({ invoke: { invokeId, opcode: { local: operation.code }, argument } }, operation.isNotice);
}

/** H.450.1's general errors and H.450.3's own, by their neutral names. */
const errorCodes: Partial<Record<ServiceError, number>> = {
  ...{ notSubscribed: 0, notAvailable: 3, invalidServedUserNr: 6, basicServiceNotProvided: 8, resourceUnavailable: 11 },
  ...{ invalidDivertedToNr: 12, specialServiceNr: 14, diversionToServedUserNr: 15, numberOfDiversionsExceeded: 24 },
  ...{ temporarilyUnavailable: 1000, notAuthorized: 1007 },
};
const NOT_AVAILABLE = 3;

export const errorNamed = (code: number | undefined): ServiceError =>
  (Object.keys(errorCodes) as ServiceError[]).find((name) => errorCodes[name] === code) ?? "notAvailable";

/** An error that the operation does not have goes as "not available". */
export const errorOf = (invokeId: number, error: string, allowed: readonly string[]): string =>
  apduOf({
    returnError: {
      invokeId,
      errcode: { local: (allowed.includes(error) ? errorCodes[error as ServiceError] : undefined) ?? NOT_AVAILABLE },
    },
  });

export const resultOf = (invokeId: number, code?: number, result?: string): string =>
  apduOf({
    returnResult: { invokeId, result: result === undefined ? undefined : { opcode: { local: code }, result } },
  });
