/** The trailer in which gRPC libraries look for a google.rpc.Status, with its ErrorInfo and BadRequest. */
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Metadata, status } from "@grpc/grpc-js";

export interface Violation {
  field: string;
  description: string;
}

/** Trailers that are too large make a client drop the whole status. */
const MAX_VIOLATIONS = 5;

/** A message of strings and nested messages, by field number. */
function message(fields: [number, string | Uint8Array][], writer = new BinaryWriter()): Uint8Array {
  for (const [number, value] of fields)
    writer.tag(number, WireType.LengthDelimited).bytes(typeof value === "string" ? Buffer.from(value) : value);
  return writer.finish();
}

export function errorDetails(code: status, text: string, violations: readonly Violation[]): Metadata {
  const any = (type: string, value: Uint8Array): [number, Uint8Array] => [
    3,
    message([
      [1, `type.googleapis.com/google.rpc.${type}`],
      [2, value],
    ]),
  ];
  const listed = violations.slice(0, MAX_VIOLATIONS).map(({ field, description }): [number, Uint8Array] => [
    1,
    message([
      [1, field],
      [2, description.slice(0, 200)],
    ]),
  ]);
  const details = [
    any(
      "ErrorInfo",
      message([
        [1, status[code]],
        [2, "centralka"],
      ]),
    ),
    ...(listed.length > 0 ? [any("BadRequest", message(listed))] : []),
  ];
  const encoded = message(
    [[2, text.slice(0, 200)], ...details],
    new BinaryWriter().tag(1, WireType.Varint).int32(code),
  );
  const metadata = new Metadata();
  metadata.set("grpc-status-details-bin", Buffer.from(encoded));
  return metadata;
}
