/** A user's Arrow arrays on their way to the addon. See `ArrowArray` in `native/column/arrow_input.h`. */
import type { FlatArrays, Handle } from "./addon.js";

export const ARRAY_FORMS = { null: 0, bits: 1, signed: 2, unsigned: 3, float: 4, string: 5 } as const;

/** How to read the values. Each factor is also multiplied by ten to its exponent. */
export interface Conversion {
  readonly form: number;
  readonly width: number;
  readonly multiplier: number;
  readonly multiplierExponent: number;
  readonly divisor: number;
  readonly divisorExponent: number;
}

export type NativeDictionary = Handle<"dictionary">;

export interface NativeArray {
  readonly how: Conversion;
  readonly length: number;
  readonly firstBit: number;
  readonly validity: Uint8Array;
  readonly offsets: Uint8Array;
  readonly values: Uint8Array;
  dictionary: NativeDictionary | undefined;
  /** Whether the column counts as left out, and these are the values that new rows take. */
  readonly holdsDefaults?: boolean;
}

const NUMBERS_PER_ARRAY = 10;

/**
 * Reading a property through Node-API is slow, so the numbers of all arrays go in one buffer, as `ArrayNumbers` in
 * `native/binding/write_exports.cc`, followed by only those parts that are there.
 */
export function flatten(arrays: readonly (NativeArray | undefined)[]): FlatArrays {
  const numbers = new Uint32Array(arrays.length * NUMBERS_PER_ARRAY);
  const flat: FlatArrays = [new Uint8Array(numbers.buffer)];
  for (const [i, array] of arrays.entries()) {
    if (!array) continue;
    const { how, length, firstBit, validity, offsets, values, dictionary } = array;
    let parts = 0;
    for (const [bit, part] of [validity, offsets, values, dictionary].entries()) {
      if (part === undefined || (part instanceof Uint8Array && part.length === 0)) continue;
      flat.push(part);
      parts |= 1 << bit;
    }
    const { form, width, multiplier, multiplierExponent, divisor, divisorExponent } = how;
    numbers.set(
      [
        array.holdsDefaults ? 2 : 1,
        parts,
        form,
        width,
        length,
        firstBit,
        multiplier,
        multiplierExponent,
        divisor,
        divisorExponent,
      ],
      i * NUMBERS_PER_ARRAY,
    );
  }
  return flat;
}
