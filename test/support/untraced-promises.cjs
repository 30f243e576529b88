// Preloaded by `npm test`. Node's test runner follows every promise until it is collected, only to tell which test a stray
// error came from, and that takes much of the time of a test that makes millions. Here such an error ends its file instead.
const asyncHooks = require("node:async_hooks");

const { createHook } = asyncHooks;

function failFile(error) {
  console.error(error);
  process.exit(1);
}

asyncHooks.createHook = (callbacks) => {
  if (!new Error().stack.includes("node:internal/test_runner/")) return createHook(callbacks);
  process.on("uncaughtException", failFile).on("unhandledRejection", failFile);
  return createHook({
    init(id, type, trigger, resource) {
      if (type === "Test") callbacks.init(id, type, trigger, resource);
    },
  });
};
