/** Carries notes in a call's response headers and trailers, so that every call can have them. */
import type { Metadata } from "@grpc/grpc-js";
import protobuf from "protobufjs";
import type { Note } from "../api/repository.js";
import { PROTO_PATH } from "./protocol.js";

/** The request header with which a client asks for notes. */
export const NOTES_HEADER = "coppice-notes";
const NOTE_KEY = "coppice-note-bin";

let noteType: protobuf.Type | undefined;

/** Loaded on first use, because notes are rare. */
function codec(): protobuf.Type {
  noteType ??= protobuf.loadSync(PROTO_PATH).lookupType("coppice.v1.Note");
  return noteType;
}

export function addNote(metadata: Metadata, note: Note): void {
  metadata.add(NOTE_KEY, Buffer.from(codec().encode(note).finish()));
}

export function notesIn(metadata: Metadata): Note[] {
  return metadata.get(NOTE_KEY).flatMap((bytes) => {
    try {
      return codec().toObject(codec().decode(bytes as Buffer), { defaults: true }) as Note;
    } catch {
      // A note that cannot be read must not fail a call that succeeded.
      return [];
    }
  });
}
