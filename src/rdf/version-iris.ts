/** The IRIs that name the default graph at a revision. */

export const VERSION_SCHEME = "version:";

export function iriOfRevision(revision: string): string {
  return VERSION_SCHEME + encodeURI(revision);
}

export function revisionOf(iri: string): string {
  try {
    return decodeURIComponent(iri.slice(VERSION_SCHEME.length));
  } catch {
    return iri.slice(VERSION_SCHEME.length);
  }
}
