import type { Operation } from "../../rose/operation.ts";
import { nameOperations } from "../names.ts";
import * as callIds from "./call-ids.ts";
import * as callOffer from "./call-offer.ts";
import * as diversion from "./diversion.ts";
import * as doNotDisturb from "./do-not-disturb.ts";
import * as location from "./location.ts";
import * as messageWaiting from "./message-waiting.ts";
import * as transfer from "./transfer.ts";

export const qsigOperations: readonly Operation[] = [
  ...[nameOperations, diversion, transfer, doNotDisturb, callOffer, messageWaiting, location, callIds],
].flatMap((exported) => Object.values<Operation>(exported));
