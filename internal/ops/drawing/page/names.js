// Showing text that came from outside.

// Spells out the characters that could reorder or break the text around a name, and isolates the rest.
// A long one loses its middle, since names that begin alike mostly differ at the end.
function harmless(text, most = 200) {
  const spell = (c) => `\\u${c.codePointAt(0).toString(16).padStart(4, "0")}`;
  const letters = [...text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, spell)];
  if (letters.length > most) letters.splice(most >> 1, letters.length - most + 1, "…");
  const shown = letters.join("");
  return /^[ -~…]*$/.test(shown) ? shown : `\u2068${shown}\u2069`;
}

// Shortens names to so many letters, but for those that would then read alike.
function shortNames(names, most) {
  const short = names.map((name) => harmless(name, most));
  return short.map((text, i) => (short.indexOf(text) === short.lastIndexOf(text) ? text : harmless(names[i])));
}

const byName = new Intl.Collator("en", { numeric: true });

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// Lists the first few, and counts the rest.
const listed = (names, most) => names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
