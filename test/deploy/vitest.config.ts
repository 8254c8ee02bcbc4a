/** These files are named .spec.ts, so that `npm test` leaves them to `npm run test:deploy`. */
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/deploy/*.spec.ts"],
    globalSetup: ["test/deploy/image.ts"],
    maxWorkers: 1,
    testTimeout: 120_000,
    hookTimeout: 150_000,
  },
});
