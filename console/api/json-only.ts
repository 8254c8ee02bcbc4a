/**
 * The build puts this in the place of gRPC and of protobuf's binary codec. The generated code imports both, and the
 * console uses only its JSON.
 */
export const BinaryReader = undefined;
export const BinaryWriter = undefined;

export function makeGenericClientConstructor(): void {
  // The console has no gRPC clients.
}
