import type { Note, NoteOptions } from "../repository.js";

export function deliverNote({ onNote }: NoteOptions, note: Note): void {
  try {
    onNote?.(note);
  } catch {
    // The call may have committed by now, so a fault in the listener must not make it look failed.
  }
}
