// Builds the page's nodes. Strings only ever become text nodes, so no name can be markup.

export const byId = (id) => document.getElementById(id);

export function el(name, { style, ...attributes }, ...children) {
  const node = document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  Object.assign(node.style, style);
  node.append(...children.filter(Boolean));
  return node;
}

export const tag = ([label, tone]) => el("span", { class: `tag ${tone}` }, label);

/** Like replaceChildren, but nodes that are unchanged stay, and so do focus and selection. */
export function patch(parent, children) {
  children.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.cloneNode().isEqualNode(fresh.cloneNode())) patch(old, [...fresh.childNodes]);
    else old.replaceWith(fresh);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

let toastTimer;

export function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), 6000);
}
