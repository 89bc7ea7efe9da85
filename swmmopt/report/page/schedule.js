const ROWS_PER_PAGE = 50;
const PRINT = { width: 960, letter: 10 / 10.5, padding: 9, widestCell: 260 };
const naturally = new Intl.Collator("en", { numeric: true }).compare;

/** A sortable table, a page at a time on screen. In print it is whole, in parts if it is wide. */
class Schedule {
  constructor(holder) {
    Object.assign(this, data.schedules[holder.dataset.schedule]);
    this.holder = holder;
    this.page = 0;
    this.heads = this.headings.map((heading, column) => {
      const head = html("th", { class: this.styleOf(column), scope: "col", tabindex: 0 }, [heading]);
      head.addEventListener("keydown", (event) => event.key === "Enter" && this.sortBy(column));
      head.addEventListener("click", () => this.sortBy(column));
      return head;
    });
    this.body = html("tbody");
    this.position = html("span", { class: "muted" });
    const table = html("table", {}, [html("thead", {}, [html("tr", {}, this.heads)]), this.body]);
    if ("total" in holder.dataset) {
      const total = (this.total = this.headings.map(() => null));
      [total[0], total[total.length - 1]] = ["Total", sum(this.rows.map((row) => row.at(-1)))];
      table.append(html("tfoot", {}, [this.rowOf(total)]));
    }
    holder.append(table);
    if (this.rows.length > ROWS_PER_PAGE) {
      holder.append(html("div", { class: "controls" }, [this.turner("Previous", -1), this.turner("Next", 1), this.position]));
    }
    this.show();
  }

  styleOf(column) {
    return this.decimals[column] === null ? "text" : "";
  }

  textOf(value, column) {
    return String(this.decimals[column] === null ? value ?? "" : number(value, this.decimals[column]));
  }

  rowOf(values, columns = range(values.length)) {
    return html("tr", {}, columns.map((column) => {
      const words = this.textOf(values[column], column);
      return html("td", { class: this.styleOf(column) + (words.length > 40 ? " wraps" : "") }, [words]);
    }));
  }

  /** The columns of each part that fits a page's width. Each repeats the first, and none is a price. */
  partsInPrint() {
    const widths = this.headings.map((heading, column) => {
      const longest = this.rows.map((row) => this.textOf(row[column], column)).reduce((a, b) => (b.length > a.length ? b : a), "");
      const cell = longest.length > 40 ? PRINT.widestCell / 2 : widthOf(longest);
      return Math.max(cell, ...heading.split(" ").map(widthOf)) * PRINT.letter + PRINT.padding;
    });
    const columns = range(widths.length).slice(1).filter((column) => this.headings[column] !== "Cost");
    const total = sum(columns.map((column) => widths[column]));
    const share = total / Math.ceil(total / (PRINT.width - widths[0]));
    const parts = [[0]];
    let used = 0;
    for (const column of columns) {
      if (used + widths[column] / 2 > share * parts.length) parts.push([0]);
      parts.at(-1).push(column);
      used += widths[column];
    }
    return parts;
  }

  prepareForPrint() {
    this.holder.querySelector(".print-only")?.remove();
    this.holder.append(html("div", { class: "print-only" }, this.partsInPrint().map((columns) => {
      const heads = columns.map((column) => html("th", { class: this.styleOf(column) }, [this.headings[column]]));
      const body = html("tbody");
      for (const row of this.rows) body.append(this.rowOf(row, columns));
      const total = this.total ? [html("tfoot", {}, [this.rowOf(this.total, columns)])] : [];
      return html("table", {}, [html("thead", {}, [html("tr", {}, heads)]), body, ...total]);
    })));
  }

  turner(label, step) {
    const button = html("button", {}, [label]);
    button.addEventListener("click", () => {
      this.page = Math.min(Math.max(this.page + step, 0), Math.ceil(this.rows.length / ROWS_PER_PAGE) - 1);
      this.show();
    });
    return button;
  }

  sortBy(column) {
    const sign = this.heads[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    this.heads.forEach((head) => head.removeAttribute("aria-sort"));
    this.heads[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = this.decimals[column] === null ? naturally : (a, b) => a - b;
    this.rows.sort(({ [column]: a }, { [column]: b }) => (a === null) - (b === null) || sign * compare(a, b));
    this.page = 0;
    this.show();
  }

  show() {
    const first = this.page * ROWS_PER_PAGE;
    const rows = this.rows.slice(first, first + ROWS_PER_PAGE);
    this.body.replaceChildren();
    for (const row of rows) this.body.append(this.rowOf(row));
    this.position.textContent = `${first + 1} to ${first + rows.length} of ${number(this.rows.length, 0)}`;
  }
}
