/** RFC 3261, 22.2 and 22.3: a carrier challenges our request, which is then sent again with credentials. */
import { challengeIn } from "../digest.ts";
import type { Response } from "../message.ts";
import type { SipLeg } from "./state.ts";

/** The first may be for a nonce that has run out. After the second, the password is wrong. */
const MAX_CHALLENGES = 2;

/** True if the request is to be sent again. Each later one answers the challenge too. */
export function takeChallenge(leg: SipLeg, response: Response): boolean {
  const challenge = leg.peer.account && challengeIn(response);
  const inRow = (leg.challenge?.inRow ?? 0) + 1;
  if (!challenge || inRow > MAX_CHALLENGES) return false;
  leg.challenge = { ...challenge, inRow };
  return true;
}
