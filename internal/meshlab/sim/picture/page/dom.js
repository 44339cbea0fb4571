// Making elements and wording. Nothing here or elsewhere parses markup, so a name is only ever text.

const byID = (id) => document.getElementById(id);

function html(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS(byID("map").namespaceURI, tag);
  element.append(...children);
  return setAttributes(element, attributes);
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function setText(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

// Gives the parent one child for each item, and reuses children by key: a click must outlast a redraw.
function keepChildren(parent, items, make, update) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const children = items.map((item) => {
    const key = String(item.key);
    const child = old.get(key) ?? make(item);
    old.delete(key);
    child.dataset.key = key;
    update(child, item);
    return child;
  });
  old.forEach((child) => child.remove());
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

// Spells out the characters that could reorder or break the text around a name, and isolates the rest.
function harmless(text, most) {
  const spell = (c) => `\\u${c.codePointAt(0).toString(16).padStart(4, "0")}`;
  const letters = [...text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, spell)];
  const shown = letters.length > most ? letters.slice(0, most - 1).join("") + "…" : letters.join("");
  return /^[ -~]*$/.test(shown) ? shown : `\u2068${shown}\u2069`;
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function clockText(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

function rateText(bytes) {
  const [unit, size] = bytes >= 1e6 ? ["MB", 1e6] : bytes >= 1e3 ? ["kB", 1e3] : ["B", 1];
  return `${Number((bytes / size).toPrecision(3))} ${unit}/s`;
}

// The least of 1, 2, 5, 10, 20 and so on that reaches the value.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
