import { send } from "./api.js";
import { sentence } from "./format.js";

const form = document.forms[0];
form.onsubmit = async (event) => {
  event.preventDefault();
  try {
    await send("session", { token: form.elements.token.value });
    location.reload();
  } catch (error) {
    form.querySelector(".refusal").textContent = sentence(error.message);
  }
};
