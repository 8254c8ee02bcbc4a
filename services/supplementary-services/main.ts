import { systemClock } from "../../lib/platform/clock.ts";
import { watchDirectory } from "../../lib/platform/directory/cache.ts";
import { redisDocuments } from "../../lib/platform/documents.ts";
import { SupplementaryServiceService } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { answerQuestions } from "../../lib/platform/grpc/questions.ts";
import { connectNats, eventSubject } from "../../lib/platform/nats.ts";
import { jetstreamLog } from "../../lib/platform/partitions/jetstream-log.ts";
import { poster } from "../../lib/platform/partitions/post.ts";
import { runService } from "../../lib/platform/service.ts";
import { toStored } from "../../lib/platform/stored.ts";
import { decide } from "./engine.ts";
import { configure, type Engine } from "./settings.ts";

/** A notice to terminals that is later than this is not worth giving. */
const NOTICE_MS = 10_000;

runService("supplementary-services", async (context) => {
  const { redis, grpc, settings } = context;
  const clock = systemClock;
  const nats = await connectNats(settings, context.log);
  const directory = await watchDirectory(context, nats);
  const postToEdge = poster(jetstreamLog(nats, "legs"), settings.partitions, clock);
  const engine: Engine = {
    store: redisDocuments(redis),
    clock,
    directory: () => directory.current,
    publish: (tenant, id, event) => nats.append(eventSubject(tenant), id, toStored(event)),
    tellLink(key, notice) {
      const untilMs = clock.nowMs() + NOTICE_MS;
      void postToEdge(key, clock.newId(), notice, () => clock.nowMs() < untilMs);
    },
  };
  answerQuestions(grpc, SupplementaryServiceService.decide, (question) => decide(engine, question));
  answerQuestions(grpc, SupplementaryServiceService.settings, (question) => configure(engine, question));
});
