import type { Operation } from "../../rose/operation.ts";
import { nameOperations } from "../names.ts";
import * as diversion from "./diversion.ts";
import * as transfer from "./transfer.ts";

export const qsigOperations: readonly Operation[] = [nameOperations, diversion, transfer].flatMap((exported) =>
  Object.values<Operation>(exported),
);
