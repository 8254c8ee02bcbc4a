/** Reflection and health checks, which need no key. */
import { readFileSync } from "node:fs";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import type { Server } from "@grpc/grpc-js";
import { loadSync, type PackageDefinition } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { HealthImplementation, protoPath as healthProto } from "grpc-health-check";
import { publicServices } from "../../lib/platform/api/catalogue.ts";
import { packagePath } from "../../lib/platform/package-path.ts";

/** The compiler's own. Those that proto-loader makes up name no imports, and other languages' clients refuse them. */
function descriptors(): Buffer[] {
  const [reader, files]: [BinaryReader, Buffer[]] = [new BinaryReader(readFileSync(packagePath("dist/api.binpb"))), []];
  while (reader.pos < reader.len) {
    reader.tag();
    files.push(Buffer.from(reader.bytes()));
  }
  return files;
}

export function addDiscovery(server: Server): HealthImplementation {
  const definition = { api: { fileDescriptorProtos: descriptors() }, ...loadSync(healthProto) };
  new ReflectionService(definition as unknown as PackageDefinition).addToServer(server);
  const names = Object.values(publicServices).flatMap((service) =>
    Object.values<{ path: string }>(service).map(({ path }) => path.split("/")[1] ?? ""),
  );
  const health = new HealthImplementation(Object.fromEntries(["", ...names].map((name) => [name, "SERVING"])));
  health.addToServer(server);
  return health;
}
