/** What the module asks of its host. `../core.ts` is the other side. A row is named by its place. */

/** It does not return. */
export declare function exhausted(): void;
/** The memory has grown, so views of it are void. */
export declare function grown(): void;

/** Whole TPKTs for a wire. */
export declare function write(wire: u32, at: usize, length: usize, frames: i32): void;
/** `flushLinks` has work to do. */
export declare function deferLinks(): void;
/** An information field that no row takes. The places count from the start of the input. */
export declare function deliver(link: usize, at: usize, end: usize): void;
/** A timer runs out before the next sweep. Gives when that sweep is from now on. */
export declare function watch(link: usize, dueMs: f64): f64;
/** The answer to `recall`. */
export declare function restore(link: usize, va: u8, vs: u8, vr: u8, mustAck: bool, isT200: bool, dueMs: f64): void;

/** `flushWindows` has work to do. */
export declare function deferWindows(): void;
/** A packet that no parked link takes. */
export declare function send(window: usize, at: usize, length: usize): void;
/** A packet with `TAKEN` has gone, and the window has no partner to tell. */
export declare function passedOn(window: usize): void;
