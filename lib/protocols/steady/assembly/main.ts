/** What the host may call. `Exports` in `../core.ts` is the other side. */
export { framesRead, newInput, read } from "./input";
export { enqueueFrame, flushLinks, freeLink, newLink, park, recall, setParameters, setTime, sweep } from "./link";
export { lengthOf, newPiece, startOf } from "./piece";
export { dequeue, pair, queuedAt, queuedOn } from "./row";
export { acknowledge, admit, bind, enqueuePacket, flushWindows, freeWindow, newWindow } from "./window";
export { octetsOf, setCutting, taken } from "./window";
