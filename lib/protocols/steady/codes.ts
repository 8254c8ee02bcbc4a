/** The numbers that the module and its host agree on. Both compile this file. */

/** In a data link's address, whose first octet is in the highest bits. LAPB's two addresses differ in the same bit. */
export const CR_BIT = 0x02000000;

/** With this many frames waiting, a link may have to say RNR to the one that feeds it. */
export const HIGH_WATER = 256;

/** The longest X.25 packet, with its header. */
export const MAX_PIECE_OCTETS = 4100;

/** The marks of a packet that waits for its window. With `TAKEN`, its source is told when it has gone. */
export const Q_BIT = 0x80;
export const M_BIT = 1;
export const TAKEN = 2;

/** What a window makes of a packet. */
export const VALID = 0;
export const TOO_LONG = 1;
export const INVALID_PS = 2;
export const INVALID_PR = 3;
