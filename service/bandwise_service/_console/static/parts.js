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
    while (row.cells.length > cells.length) row.deleteCell(-1);
  });
}

// `columns` maps a heading to a function that gives an item's content. An empty column is left out.
export function fillColumns(table, columns, items) {
  const filled = Object.entries(columns).map(([heading, content]) => [heading, items.map(content)]);
  const shown = filled.filter(([, contents]) => contents.some(Boolean));
  fillTable(table, shown.map(([heading]) => heading), items.map((_, n) => shown.map(([, contents]) => contents[n] || "")));
}

export function fillFigures(list, figures) {
  const figure = ([title, value]) => element("div", {}, element("dt", {}, title), element("dd", {}, value));
  list.replaceChildren(...Object.entries(figures).map(figure));
}
