import { InterceptingCall, type Interceptor, type Metadata } from "@grpc/grpc-js";
import { deliverNote } from "../api/operations/notes.js";
import type { NoteOptions } from "../api/repository.js";
import { NOTES_HEADER, notesIn } from "../protocol/notes.js";

/** The interceptors that ask for each call's notes and hand them to `onNote`. Without `onNote` there are none. */
export function noteInterceptors({ onNote }: NoteOptions): Interceptor[] {
  if (!onNote) return [];
  const deliver = (metadata: Metadata): void => {
    for (const note of notesIn(metadata)) deliverNote({ onNote }, note);
  };
  const intercept: Interceptor = (options, nextCall) =>
    new InterceptingCall(nextCall(options), {
      start(headers, _listener, start) {
        const asking = headers.clone();
        asking.set(NOTES_HEADER, "1");
        start(asking, {
          onReceiveMetadata(received, next) {
            deliver(received);
            next(received);
          },
          onReceiveStatus(status, next) {
            deliver(status.metadata);
            next(status);
          },
        });
      },
    });
  return [intercept];
}
