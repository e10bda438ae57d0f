// A table of the newest rows of a list in the API, with a way to the older ones.

import { h, patch } from "../dom.js";
import { button, table } from "./blocks.js";

const LONGEST_HOLD_S = 6;

/** `columns` are those of `table`, or a function from the rows to them. */
export function pagedTable(visit, { path, query = {}, columns, none, limit = 50, periodS = 3 }) {
  const box = h("div.stack");
  const cursors = [];

  async function load() {
    const cursor = cursors.at(-1);
    const { items, next } = await visit.get(path, { ...query, order: "newest", limit, cursor });
    if (cursor !== cursors.at(-1)) return;
    const turn = (move) => () => {
      if (cursor === cursors.at(-1)) move();
      visit.attempt(load);
    };
    const pager = h(
      "div.row",
      button(
        "earlier",
        "Newer",
        turn(() => cursors.pop()),
        { class: "end", disabled: !cursor },
      ),
      button(
        "later",
        "Older",
        turn(() => cursors.push(next)),
        { disabled: !next },
      ),
    );
    const body = items.length
      ? table(columns.call?.(null, items) ?? columns, items)
      : h("p.empty", none);
    patch(box, body, (cursor || next) && pager);
  }

  // New rows wait a little while the pointer is on a link or button, which they would move away.
  let heldS = 0;
  visit.keepFresh(() => {
    heldS = box.querySelector("td :is(a, button):hover") ? heldS + periodS : 0;
    if (!heldS || heldS > LONGEST_HOLD_S) return load();
  }, periodS);
  return box;
}
