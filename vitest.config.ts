import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{cli,lib,services,test}/**/*.test.ts"],
    // A test file may run a dozen processes of its own.
    fileParallelism: false,
    testTimeout: 90_000,
    hookTimeout: 150_000,
    setupFiles: ["test/support/seed.ts"],
  },
});
