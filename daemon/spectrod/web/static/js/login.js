// The log-in, and the first engineer's welcome.

import { send } from "./api.js";
import { sentence } from "./format.js";

function bodyOf(path, { again, token, ...user }) {
  if (path === "session") return token ? { token } : user;
  if (again !== user.password) throw new Error("the two passwords differ");
  return { ...user, code: location.hash.slice(1) };
}

const form = document.forms[0];
form.querySelector("button").disabled = false; // until now, the form would go nowhere
form.onsubmit = async (event) => {
  event.preventDefault();
  const { path } = form.dataset;
  try {
    await send(path, bodyOf(path, Object.fromEntries(new FormData(form))));
    if (location.pathname === "/") location.reload();
    else location.replace(path === "session" ? `/${location.hash}` : "/");
  } catch (error) {
    form.querySelector(".refusal").textContent = sentence(error.message);
  }
};
