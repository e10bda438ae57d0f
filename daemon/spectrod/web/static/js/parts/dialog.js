// Asks for what a command needs, sends it, and says what came of it.

import { send } from "../api.js";
import { h, patch } from "../dom.js";
import { sentence } from "../format.js";
import { live } from "../live.js";
import { button } from "./blocks.js";

let toastTimer;

export function toast(text) {
  const box = document.getElementById("toast");
  patch(box, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => patch(box), 5000);
}

/** Browsers may refuse storage, and that must not stand between an operator and an alarm. */
export function operator(name) {
  try {
    if (name) localStorage.setItem("operator", name);
    return localStorage.getItem("operator") ?? "";
  } catch {
    return "";
  }
}

export const field = (label, attributes, tag = "input", ...options) =>
  h("label", label, h(tag, attributes, options));

export const whoField = (required = false) =>
  !live.layout.user &&
  field("Your name", {
    name: "by",
    value: operator(),
    maxlength: 80,
    autocomplete: "name",
    required,
  });

/** A command that needs no dialog. */
export async function act(path, body, done) {
  try {
    await send(path, body);
    toast(done);
    live.tell("acted");
  } catch (error) {
    toast(`That failed. ${sentence(error.message)}`);
  }
}

/** `submit` gets the fields' values. If it throws, the dialog stays, with the reason. */
export function ask({ title, about, fields, verb, submit, done, role = "operator" }) {
  if (live.layout.user?.role === "viewer" && role !== "viewer")
    return toast("That needs an operator. You are logged in as a viewer.");
  const refusal = h("p.refusal", { role: "alert" });
  const confirm = h("button.primary", verb);
  const onsubmit = async (event) => {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(event.target));
    confirm.disabled = true;
    try {
      await submit(values);
      operator(values.by);
      dialog.close();
      if (done) toast(done);
      live.tell("acted");
    } catch (error) {
      patch(refusal, sentence(error.message));
    }
    confirm.disabled = false;
  };
  const buttons = h(
    "div.row",
    button(null, "Cancel", () => dialog.close(), { class: "end" }),
    confirm,
  );
  const form = h(
    "form.form",
    { onsubmit },
    h("h2", title),
    about && h("p.muted", about),
    fields,
    refusal,
    buttons,
  );
  const dialog = h("dialog", { "aria-label": title }, form);
  dialog.onclose = () => dialog.remove();
  document.body.appendChild(dialog).showModal();
}
