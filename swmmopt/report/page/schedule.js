const ROWS_PER_PAGE = 50;
const naturally = new Intl.Collator("en", { numeric: true }).compare;

/** A sortable table: a page at a time on screen, and whole in print. */
class Schedule {
  constructor(holder) {
    Object.assign(this, data.schedules[holder.dataset.schedule]);
    this.page = 0;
    this.heads = this.headings.map((heading, column) => {
      // No button: Chromium leaves one blank where it repeats the headings in print.
      const head = html("th", { class: this.styleOf(column), scope: "col", tabindex: 0 }, [heading]);
      head.addEventListener("keydown", (event) => event.key === "Enter" && this.sortBy(column));
      head.addEventListener("click", () => this.sortBy(column));
      return head;
    });
    this.body = html("tbody");
    this.position = html("span", { class: "muted" });
    const table = html("table", {}, [html("thead", {}, [html("tr", {}, this.heads)]), this.body]);
    if ("total" in holder.dataset) {
      const total = this.headings.map(() => null);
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

  rowOf(values) {
    return html("tr", {}, values.map((value, column) => html("td", { class: this.styleOf(column) }, [
      this.decimals[column] === null ? value ?? "" : number(value, this.decimals[column]),
    ])));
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

  show(whole = false) {
    const first = whole ? 0 : this.page * ROWS_PER_PAGE;
    const rows = this.rows.slice(first, whole ? undefined : first + ROWS_PER_PAGE);
    this.body.replaceChildren();
    for (const row of rows) this.body.append(this.rowOf(row));
    this.position.textContent = `${first + 1} to ${first + rows.length} of ${number(this.rows.length, 0)}`;
  }
}
