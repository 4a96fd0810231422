// Pieces of the page. Text goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const badge = (condition) => element("span", { className: `badge ${condition}` }, condition.replace("_", " "));

export const budget = (share) =>
  element("span", { className: "budget" }, element("meter", { value: share, low: 0.6, high: 0.9, optimum: 0 }), `${Math.round(100 * share)}%`);

// Only the cells that differ are replaced, or a link would vanish under the pointer.
export function fillTable(table, headings, rows) {
  const labelled = (content, n) => {
    const cell = element("td", {}, content);
    cell.dataset.label = headings[n];
    return cell;
  };
  const fresh = [headings.map((heading) => element("th", { scope: "col" }, heading)), ...rows.map((row) => row.map(labelled))];
  while (table.rows.length > fresh.length) table.deleteRow(-1);
  fresh.forEach((cells, n) => {
    const row = table.rows[n] ?? table.insertRow();
    cells.forEach((cell, k) => {
      if (!row.cells[k]) row.append(cell);
      else if (!row.cells[k].isEqualNode(cell)) row.cells[k].replaceWith(cell);
    });
  });
}
