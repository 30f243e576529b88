/** A result that is a number of bytes, of which fewer is better. */
export interface Amount {
  readonly row: number;
  readonly what: string;
  readonly bytes: number;
  readonly against?: { readonly name: string; readonly bytes: number };
  /** Both are upper limits: on the ratio to `against` if there is one, and otherwise on `bytes`. */
  readonly floor?: number;
  readonly goal?: number;
}
