// Numbers that were packed into text.

const PACKED_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/** Whole numbers, and null for a gap. They may have more than 32 bits, so none is shifted. */
function unpack(text) {
  const numbers = [];
  let [bits, weight] = [0, 1];
  for (const character of text) {
    const digit = PACKED_DIGITS.indexOf(character);
    [bits, weight] = [bits + (digit % 32) * weight, weight * 32];
    if (digit >= 32) continue;
    numbers.push(bits === 1 ? null : bits % 2 ? (1 - bits) / 2 : bits / 2);
    [bits, weight] = [0, 1];
  }
  return numbers;
}

/** The running sums, which pass over gaps. */
function summed(differences) {
  let sum = 0;
  return differences.map((difference) => (difference === null ? null : (sum += difference)));
}

/** A whole number times a power of ten, with no stray digits. */
function decimal(multiple, exponent) {
  return multiple && Number(`${multiple}e${exponent}`);
}

function unpackValues(text, exponent) {
  return summed(summed(unpack(text))).map((multiple) => decimal(multiple, exponent));
}

/** For `JSON.parse`: gives each curve its places `x` and values `y`, and each row of cells its places. */
function unpacked(_, part) {
  if (part?.packed !== undefined) part.y = unpackValues(part.packed, part.exponent);
  if (typeof part?.steps === "string") part.x = summed(unpack(part.steps));
  return part;
}
