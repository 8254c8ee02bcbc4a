/** What must hold at the end of a run. Each check gives what is wrong. */

/** Everything that calls have left behind. A link's own entry stays for as long as its peer is connected. */
export function leftovers({ redis, replicas, peers, timeline }) {
  const isLive = ({ expiresMs }) => expiresMs > timeline.nowMs;
  const live = replicas.filter(({ alive }) => alive);
  return [
    ...[...redis.partitions.values()].flatMap(({ fields }) =>
      [...fields].flatMap(([field, value]) =>
        field.endsWith("\nlink") && !/"blocked":\[\d/.test(value) ? [] : `stored: ${field.replace("\n", " ")}`,
      ),
    ),
    ...[...redis.documents].flatMap(([key, line]) => (line.engagements?.some(isLive) ? `busy: ${key}` : [])),
    ...[...redis.quotas].flatMap(([callId, expiresMs]) => (isLive({ expiresMs }) ? `quota: ${callId}` : [])),
    ...live.flatMap(({ relay }) => relay?.ids.map((id) => `port: ${id}`) ?? []),
    ...live.flatMap(({ host, name }) => (host?.total("timers") ? `timers in ${name}` : [])),
    ...peers.flatMap(({ isIdle, name }) => (isIdle ? [] : `a call at ${name}`)),
  ];
}

const STORY = /^(setup )?(proceeding )?(progress )*(alerting )?(progress )*(answered )?(released )?$/;

/** The table leaves out a QSIG call that was not set up yet when an edge failed. */
function isCovered(world, call) {
  const settledMs = call.rangMs ?? call.caller.endedMs;
  return !world.isSevere && !(call.hasQsig && world.wasDisturbed("signalling-edge", call.startedMs, settledMs));
}

function callFaults(world, call, records) {
  const { caller, callees, ending } = call;
  const rung = callees.map(({ peer }) => peer.role);
  const parties = [caller, ...callees];
  const isCoveredCall = isCovered(world, call);
  const checks = {
    "a peer of another tenant rang": callees.some(({ peer }) => peer.tenant !== call.tenant),
    "the wrong peer rang": rung.some((role) => !call.rings.includes(role)),
    "a party heard another call": parties.some(({ heard }) =>
      [...heard].some((ssrc) => ssrc < 100 && ssrc !== call.number),
    ),
    "a party saw events out of order, or twice":
      !world.lostWrites && parties.some(({ story }) => !STORY.test(story.map((kind) => `${kind} `).join(""))),
    "a party never saw the call end": parties.some(({ endedMs }) => !endedMs),
    "its record is under another tenant": records.some((record) => record.call.tenant !== call.tenant),
    // A caller whose first attempt was forgotten with a lost write repeats it, and that is a second call.
    "a peer was offered it twice": !world.lostWrites && new Set(rung).size < rung.length,
    "it has more than one record": !world.lostWrites && records.length > 1,
    "it has no record": records.length === 0 && (isCoveredCall || callees.length > 0),
    "it was lost":
      isCoveredCall &&
      !(ending === "busy" ? callees.length > 0 && callees.every(({ cause }) => !cause) && caller.endedMs : call.wasUp),
    "it had no audio":
      isCoveredCall &&
      ending === "talk" &&
      call.wasUp &&
      !call.hadAudio &&
      !world.wasDisturbed("media-relay", call.hungUpMs, call.hungUpMs),
  };
  return Object.entries(checks).flatMap(([fault, isFound]) =>
    isFound ? `${call.name} (${call.from} to ${call.called}, ${ending}): ${fault}` : [],
  );
}

export function judge(world) {
  const records = world.nats.entries("records").map(({ entry }) => JSON.parse(entry));
  const faults = world.calls.flatMap((call) =>
    callFaults(
      world,
      call,
      records.filter((record) => record.call.fromName === call.name),
    ),
  );
  return {
    faults: [...world.faults, ...faults, ...leftovers(world).map((what) => `left behind: ${what}`)],
    covered: world.calls.filter((call) => isCovered(world, call)).length,
  };
}
