// Making elements. Nothing here or elsewhere parses markup, so a name is only ever text.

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

// Each row has a key and cells, and may be chosen, and have a class and pick, which a click or Enter calls.
function fillTable(id, rows) {
  keepChildren(byID(id), rows, ({ cells }) => html("tr", ...cells.map(() => html("td"))), (row, { cells, chosen, kind = "", pick = null }) => {
    cells.forEach((cell, i) => setText(row.cells[i], cell));
    Object.assign(row, { className: chosen ? `${kind} chosen` : kind, onclick: pick, onkeydown: (event) => void (event.key === "Enter" && pick?.()) });
    if (pick) row.tabIndex = 0;
  });
}

// The least of 1, 2, 5, 10, 20 and so on that reaches the value.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
