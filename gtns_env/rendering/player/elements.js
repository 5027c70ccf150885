// Making elements. Strings become text nodes, and nothing is ever parsed as markup.

function filled(element, attributes, children) {
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}

function html(kind, attributes = {}, ...children) {
  return filled(document.createElement(kind), attributes, children);
}

function svg(kind, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", kind), attributes, children);
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

function setShown(element, shown) {
  element.classList.toggle("hidden", !shown);
}

function button(text, label, onClick) {
  const element = html("button", { type: "button", "aria-label": label, title: label }, text);
  element.addEventListener("click", onClick);
  return element;
}
