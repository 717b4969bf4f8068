// Builds elements. Strings become text nodes, so no name or message is ever read as HTML.

const isGiven = (value) => value != null && value !== false;

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isGiven));
  return element;
}

export function el(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replaces children only if they differ, which spares selections and screen readers. */
export function fill(parent, ...children) {
  const fresh = [...el("div", {}, ...children).childNodes];
  const old = parent.childNodes;
  if (fresh.length !== old.length || fresh.some((node, k) => !node.isEqualNode(old[k]))) {
    parent.replaceChildren(...fresh);
  }
}

export function card(title, ...children) {
  return el("section", { class: "card" }, el("h2", {}, title), ...children);
}

export function note(...children) {
  return el("p", { class: "note" }, ...children);
}

/** One number under its name. */
export function figure(label, value, kind) {
  return el("div", { class: kind }, el("dt", {}, label), el("dd", {}, value));
}

/** Radio buttons side by side. `options` maps each value to its label. */
export function segments(name, options, chosen, onchange) {
  const buttons = Object.entries(options).map(([value, label]) =>
    el("label", {}, el("input", { type: "radio", name, value, checked: value === chosen }), label),
  );
  const group = { class: "segments", role: "radiogroup", "aria-label": name };
  return el("div", { ...group, onchange: (event) => onchange(event.target.value) }, buttons);
}

/** The style that gives an element one of the theme's colours as `--tint`. */
export function tint(colour) {
  return `--tint: var(--${colour})`;
}
