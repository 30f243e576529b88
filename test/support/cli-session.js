// A child process that runs one command of the command line after another, which saves a start of Node for each.
// Every command gets its own standard streams, folder and environment.
import { once } from "node:events";
import { Readable, Writable } from "node:stream";
import { main } from "../../dist/bundle/main.js";

function replaceStream(name, value) {
  Object.defineProperty(process, name, { value, configurable: true });
}

/** Replaces standard output or standard error, and returns a function that gives the text written since. */
function capture(name, fd) {
  const chunks = [];
  const write = (chunk, _encoding, done) => {
    chunks.push(Buffer.from(chunk));
    done();
  };
  replaceStream(name, Object.assign(new Writable({ write }), { fd }));
  return () => new TextDecoder().decode(Buffer.concat(chunks));
}

process.on("message", async ({ args, input = "", cwd, env }) => {
  process.chdir(cwd);
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  replaceStream("stdin", Readable.from([Buffer.from(input)], { objectMode: false }));
  const [stdout, stderr] = [capture("stdout", 1), capture("stderr", 2)];

  // A command is over when a process of its own would exit, so one that leaves a socket or a timer open still hangs.
  process.channel.unref();
  await Promise.all([main(args), once(process, "beforeExit")]);
  process.channel.ref();

  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.removeAllListeners(signal);
  process.send({ status: process.exitCode ?? 0, stdout: stdout(), stderr: stderr() });
  process.exitCode = 0;
});
