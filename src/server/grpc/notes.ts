/** Collects the notes of each call whose client asks for them, and sends them with its headers or trailers. */
import { Metadata, ServerInterceptingCall, type ServerInterceptor } from "@grpc/grpc-js";
import type { Note, NoteOptions } from "../../api/repository.js";
import { addNote, NOTES_HEADER } from "../../protocol/notes.js";

/** Many clients refuse more than 8 KiB of metadata. */
const MAX_NOTES = 8;

class CallNotes {
  readonly #messages = new Set<string>();
  readonly #unsent: Note[] = [];

  readonly add = (note: Note): void => {
    if (this.#messages.size === MAX_NOTES || this.#messages.has(note.message)) return;
    this.#messages.add(note.message);
    this.#unsent.push({ ...note, message: note.message.toWellFormed() });
  };

  take(): Note[] {
    return this.#unsent.splice(0);
  }

  moveTo(metadata: Metadata): Metadata {
    for (const note of this.take()) addNote(metadata, note);
    return metadata;
  }
}

/** The key is the `Metadata` object of the call's request. */
const collected = new WeakMap<Metadata, CallNotes>();

/** Undefined unless the client has asked for notes. */
export function noteListenerOf(headers: Metadata): NoteOptions["onNote"] {
  return collected.get(headers)?.add;
}

/** The notes of one of the calls that share a stream. Undefined unless the client has asked for notes. */
export function innerNotes(headers: Metadata): Pick<CallNotes, "add" | "take"> | undefined {
  return collected.has(headers) ? new CallNotes() : undefined;
}

export const sendNotes: ServerInterceptor = (_method, call) => {
  let notes: CallNotes | undefined;
  const onReceiveMetadata = (headers: Metadata, next: (headers: Metadata) => void): void => {
    if (headers.get(NOTES_HEADER).length > 0) {
      notes = new CallNotes();
      collected.set(headers, notes);
    }
    next(headers);
  };
  return new ServerInterceptingCall(call, {
    start: (next) => next({ onReceiveMetadata }),
    sendMetadata: (headers, next) => next(notes?.moveTo(headers) ?? headers),
    sendStatus: (status, next) =>
      next(notes ? { ...status, metadata: notes.moveTo(status.metadata ?? new Metadata()) } : status),
  });
};
