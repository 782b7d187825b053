// Builds elements. A string only ever becomes a text node, so no message can bring markup.

const SVG = "http://www.w3.org/2000/svg";

function filled(element, classes, parts) {
  if (classes.length) element.setAttribute("class", classes.join(" "));
  for (const part of parts.flat(Infinity)) {
    if (part === null || part === undefined || part === false) continue;
    if (typeof part !== "object" || part instanceof Node) element.append(part);
    else for (const [name, value] of Object.entries(part)) {
      if (typeof value === "function") element[name] = value;
      else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, value === true ? "" : value);
    }
  }
  return element;
}

/** h("td.number", { title: "..." }, "text", child, [more]) */
export function h(name, ...parts) {
  const [tag, ...classes] = name.split(".").filter(Boolean);
  return filled(document.createElement(tag), classes, parts);
}

export function svg(name, ...parts) {
  const [tag, ...classes] = name.split(".").filter(Boolean);
  return filled(document.createElementNS(SVG, tag), classes, parts);
}

/** Changes only what differs, so that a refresh keeps the selection, the focus and what is unfolded. */
export function update(parent, wanted) {
  const kept = new Map([...parent.children].filter((old) => old.dataset.key).map((old) => [old.dataset.key, old]));
  wanted.forEach((node, at) => {
    const here = parent.childNodes[at];
    const key = node.dataset?.key;
    const old = key ? kept.get(key) : !here?.dataset?.key && here;
    if (!old || old.nodeName !== node.nodeName) return parent.insertBefore(node, here ?? null);
    if (old !== here) parent.insertBefore(old, here);
    if (node.nodeType === Node.TEXT_NODE) return old.data === node.data || (old.data = node.data);
    for (const name of new Set([...old.getAttributeNames(), ...node.getAttributeNames()])) {
      if (name === "open" || old.getAttribute(name) === node.getAttribute(name)) continue;
      if (node.hasAttribute(name)) old.setAttribute(name, node.getAttribute(name));
      else old.removeAttribute(name);
    }
    old.onclick = node.onclick;
    update(old, [...node.childNodes]);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}
