import { redisDocuments } from "../../lib/platform/documents.ts";
import { LineRegistryServiceService } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { answerQuestions } from "../../lib/platform/grpc/questions.ts";
import { runService } from "../../lib/platform/service.ts";
import { lineKey, stepLine, type Line } from "./line.ts";

runService("line-registry", ({ redis, grpc }) => {
  const lines = redisDocuments<Line>(redis);
  answerQuestions(grpc, LineRegistryServiceService.line, (question) =>
    lines.change(lineKey(question), (line) => stepLine(line, question, Date.now())),
  );
});
